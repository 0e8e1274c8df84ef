# @package _global_
model: ${qvbs}/firewire/firewire.false.prism
constants: {delay: 36, deadline: 400}
property: 'R{"time"}max=? [ F "done" ]'

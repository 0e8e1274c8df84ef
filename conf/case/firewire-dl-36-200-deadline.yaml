# @package _global_
model: ${qvbs}/firewire_dl/firewire_dl.prism
constants: {delay: 36, deadline: 200}
property: 'Pmin=? [ F s=9 ]'

# @package _global_
model: ${qvbs}/firewire_dl/firewire_dl.prism
constants: {delay: 3, deadline: 600}
property: 'Pmin=? [ F s=9 ]'

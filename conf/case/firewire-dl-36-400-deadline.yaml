# @package _global_
model: ${qvbs}/firewire_dl/firewire_dl.prism
constants: {delay: 36, deadline: 800}
property: 'Pmin=? [ F s=9 ]'

# @package _global_
model: ${qvbs}/zeroconf/zeroconf.prism
constants: {N: 20, K: 4, reset: false}
property: 'Pmin=? [ F (l=4 & ip=1) ]'

# @package _global_
model: ${qvbs}/zeroconf/zeroconf.prism
constants: {N: 1000, K: 2, reset: false}
property: 'Pmin=? [ F (l=4 & ip=1) ]'

# @package _global_
model: ${qvbs}/zeroconf/zeroconf.prism
constants: {N: 1000, K: 4, reset: false}
property: 'Pmax=? [ F (l=4 & ip=1) ]'

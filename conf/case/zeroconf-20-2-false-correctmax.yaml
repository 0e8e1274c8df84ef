# @package _global_
model: ${qvbs}/zeroconf/zeroconf.prism
constants: {N: 20, K: 2, reset: false}
property: 'Pmax=? [ F (l=4 & ip=1) ]'

# @package _global_
model: ${qvbs}/zeroconf_dl/zeroconf_dl.prism
constants: {N: 1000, K: 1, reset: false, deadline: 20}
property: 'Pmax=? [ !(l=4 & ip=2) U t>=deadline ]'

# @package _global_
model: ${qvbs}/beb/beb.3-4.jani
constants: {N: 3}
property: 'LineSeized'

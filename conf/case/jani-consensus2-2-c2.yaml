# @package _global_
model: ${qvbs}/consensus/consensus.2.jani
constants: {K: 2}
property: 'c2'

# @package _global_
model: ${qvbs}/tireworld/tireworld.17.jani
property: 'goal'

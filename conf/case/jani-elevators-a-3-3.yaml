# @package _global_
model: ${qvbs}/elevators/elevators.a-3-3.jani
property: 'goal'

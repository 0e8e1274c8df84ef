# @package _global_
model: ${qvbs}/cdrive/cdrive.3.jani
property: 'goal'

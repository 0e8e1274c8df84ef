# @package _global_
model: ${qvbs}/resource-gathering/resource-gathering.pm
constants: {B: 200, GOLD_TO_COLLECT: 15, GEM_TO_COLLECT: 15}
property: 'R{"rew_gold"}max=? [C<=B]'

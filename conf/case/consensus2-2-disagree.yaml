# @package _global_
model: ${qvbs}/consensus/consensus.2.prism
constants: {K: 2}
property: 'Pmax=? [ F "finished"&!"agree" ]'

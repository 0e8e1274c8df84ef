# @package _global_
model: ${qvbs}/consensus/consensus.4.prism
constants: {K: 4}
property: 'Pmax=? [ F "finished"&!"agree" ]'

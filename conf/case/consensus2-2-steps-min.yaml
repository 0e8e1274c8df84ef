# @package _global_
model: ${qvbs}/consensus/consensus.2.prism
constants: {K: 2}
property: 'R{"steps"}min=? [ F "finished" ]'

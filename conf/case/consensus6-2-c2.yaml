# @package _global_
model: ${qvbs}/consensus/consensus.6.prism
constants: {K: 2}
property: 'Pmin=? [ F "finished"&"all_coins_equal_1" ]'

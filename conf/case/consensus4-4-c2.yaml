# @package _global_
model: ${qvbs}/consensus/consensus.4.prism
constants: {K: 4}
property: 'Pmin=? [ F "finished"&"all_coins_equal_1" ]'

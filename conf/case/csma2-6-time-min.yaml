# @package _global_
model: ${qvbs}/csma/csma.2-6.prism
property: 'R{"time"}min=? [ F "all_delivered" ]'

# @package _global_
model: ${qvbs}/csma/csma.3-4.prism
property: 'R{"time"}min=? [ F "all_delivered" ]'

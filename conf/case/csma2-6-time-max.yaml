# @package _global_
model: ${qvbs}/csma/csma.2-6.prism
property: 'R{"time"}max=? [ F "all_delivered" ]'

# @package _global_
model: ${qvbs}/csma/csma.2-6.prism
property: 'Pmax=? [ !"collision_max_backoff" U "all_delivered" ]'

# @package _global_
model: ${qvbs}/rabin/rabin.3.prism
property: 'Pmax=? [ F (p1=2|p2=2|p3=2) ]'

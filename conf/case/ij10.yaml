# @package _global_
model: ${qvbs}/ij/ij.10.prism
property: 'Pmax=? [ F  (q1+q2+q3+q4+q5+q6+q7+q8+q9+q10 = 1) ]'

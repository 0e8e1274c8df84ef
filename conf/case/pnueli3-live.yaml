# @package _global_
model: ${qvbs}/pnueli-zuck/pnueli-zuck.3.prism
property: 'Pmax=? [F (p1=10)]'

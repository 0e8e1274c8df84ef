# @package _global_
model: ${qvbs}/pnueli-zuck/pnueli-zuck.5.prism
property: 'Pmax=? [F (p1=10)]'

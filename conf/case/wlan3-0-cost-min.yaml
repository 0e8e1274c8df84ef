# @package _global_
model: ${qvbs}/wlan/wlan.3.prism
constants: {COL: 0}
property: 'R{"cost"}min=? [ F s1=12 & s2=12 ]'

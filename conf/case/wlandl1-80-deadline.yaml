# @package _global_
model: ${qvbs}/wlan_dl/wlan_dl.1.prism
constants: {deadline: 80}
property: 'Pmin=? [ F s1=12 & s2=12 ]'

# @package _global_
model: ${qvbs}/firewire/firewire.false.prism
constants: {delay: 3, deadline: 200}
property: 'Pmin=? [ F^{rew{"time"}<=deadline} ((s1=8) & (s2=7)) | ((s1=7) & (s2=8))]'

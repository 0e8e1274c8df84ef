# @package _global_
model: ${qvbs}/eajs/eajs.2.prism
constants: {energy_capacity: 100}
property: 'Pmax=? [ F^{rew{"utilityLocal"}>=5} emptyBattery ]'

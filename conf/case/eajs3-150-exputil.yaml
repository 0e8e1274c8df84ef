# @package _global_
model: ${qvbs}/eajs/eajs.3.prism
constants: {energy_capacity: 150}
property: 'R{"utilityLocal"}max=? [ F emptyBattery ]'

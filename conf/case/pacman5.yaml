# @package _global_
model: ${qvbs}/pacman/pacman.nm
constants: {MAXSTEPS: 5}
property: 'Pmin=? [F "Crash"]'

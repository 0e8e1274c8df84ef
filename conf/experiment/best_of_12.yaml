# @package _global_
# Every dataset with every safe weighting, on one solve. The smallest tree wins.
portfolio:
  - [combined, agency]
  - [combined, cost_of_error]
  - [combined, simulation]
  - [combined, uniform]
  - [permissive, agency]
  - [permissive, cost_of_error]
  - [permissive, simulation]
  - [permissive, uniform]
  - [controller, agency]
  - [controller, cost_of_error]
  - [controller, simulation]
  - [controller, uniform]

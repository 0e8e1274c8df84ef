# @package _global_
# The paper's three configurations on one solve. The smallest tree wins.
portfolio:
  - [combined, agency]
  - [permissive, cost_of_error]
  - [controller, simulation]

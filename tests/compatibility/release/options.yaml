# Each option of conf/, with the classes that it named.
actions:
  commands: {_target_: dteps.learn.actions.Commands}
  grouped: {_target_: dteps.learn.actions.Grouped}
case: [consensus2-2-disagree, consensus2-2-steps-min, consensus4-4-c2, consensus4-4-disagree, consensus4-4-steps-max,
  consensus4-4-steps-min, consensus6-2-c2, csma2-2-time-min, csma2-6-all-before-max, csma2-6-time-max,
  csma2-6-time-min, csma3-4-time-min, eajs2-100-probutil, eajs3-150-exputil, firewire-dl-3-200-deadline,
  firewire-dl-3-400-deadline, firewire-dl-3-600-deadline, firewire-dl-36-200-deadline, firewire-dl-36-400-deadline,
  firewire-dl-36-600-deadline, firewire-false-3-200-deadline, firewire-false-36-400-timemax, firewire-false-36-400-timemin,
  ij10, jani-beb3-4-lineseized, jani-cdrive3, jani-consensus2-2-c2, jani-elevators-a-3-3, jani-tireworld17,
  pacman5, pnueli-zuck-5-live, pnueli3-live, rabin3-live, resources-200-expgold, resources-200-expsteps,
  resources-200-prgoldgem, wlan0-0-cost-min, wlan3-0-cost-max, wlan3-0-cost-min, wlan4-0-cost-max, wlan4-0-cost-min,
  wlan5-0-cost-min, wlan6-0-cost-min, wlandl0-80-deadline, wlandl1-80-deadline, zeroconf-1000-2-false-correctmax,
  zeroconf-1000-2-false-correctmin, zeroconf-1000-4-false-correctmax, zeroconf-1000-4-false-correctmin,
  zeroconf-20-2-false-correctmax, zeroconf-20-2-false-correctmin, zeroconf-20-2-true-correctmax, zeroconf-20-4-false-correctmax,
  zeroconf-20-4-false-correctmin, zeroconfdl-1000-1-false-20-deadlinemax, zeroconfdl-1000-1-false-20-deadlinemin,
  zeroconfdl-1000-1-false-50-deadlinemax, zeroconfdl-1000-1-false-50-deadlinemin]
dataset:
  combined: {_target_: dteps.dataset.initial.Combined}
  controller: {_target_: dteps.dataset.initial.Controller}
  permissive: {_target_: dteps.dataset.initial.Permissive}
experiment: [ablate_configurations, ablate_reductions, ablate_stopping_pruning, best_of_12, cav15, paper,
  portfolio]
export:
  all:
    c: {_target_: dteps.export.exporters.CCode}
    closed_loop: {_target_: dteps.export.closed_loop.ClosedLoop}
    dataset: {_target_: dteps.export.exporters.DatasetCsv}
    python: {_target_: dteps.export.exporters.PythonCode}
  default:
    dot: {_target_: dteps.export.exporters.Dot}
    report: {_target_: dteps.export.exporters.Report}
    svg: {_target_: dteps.export.exporters.Svg}
    text: {_target_: dteps.export.exporters.Text}
  none: {}
impurity:
  agency: {_target_: dteps.learn.weights.Agency}
  cav15: {_target_: dteps.learn.weights.Cav15}
  cost_of_error: {_target_: dteps.learn.weights.CostOfError}
  simulation: {_target_: dteps.learn.weights.Simulation}
  uniform: {_target_: dteps.learn.weights.Uniform}
learner:
  cart: {_target_: dteps.learn.learners.Cart}
  top_down: {_target_: dteps.learn.learners.TopDown}
predicates:
  all: {}
  axis:
    axis: {_target_: dteps.learn.predicates.Axis}
  guards:
    guards: {_target_: dteps.learn.predicates.Guards}
  linear:
    linear: {_target_: dteps.learn.predicates.Linear}
  paper: {}
  relational:
    relational: {_target_: dteps.learn.predicates.Relational}
pruning:
  greedy: {_target_: dteps.learn.pruning.GreedyPruning}
  none: {}
reductions:
  agency:
    agency: {_target_: dteps.dataset.reductions.Agency}
  all: {}
  all_safe:
    all_safe: {_target_: dteps.dataset.reductions.AllSafe}
  dominance:
    dominance: {_target_: dteps.dataset.reductions.Dominance}
  none: {}
  unreach:
    unreach: {_target_: dteps.dataset.reductions.Unreach}
search:
  default: {_target_: dteps.search.search.Search, effort: 1.0}
  none: {}
  quick: {_target_: dteps.search.search.Search, effort: 0.2}
  thorough: {_target_: dteps.search.search.Search, effort: 5.0}
stopping:
  early: {_target_: dteps.learn.stopping.EarlyStopping}
  none: {}
task:
  check: {_target_: dteps.cli.tasks.Check}
  frontier: {_target_: dteps.cli.tasks.Frontier}
  learn: {_target_: dteps.cli.tasks.Learn}
tracking: [local, none, server]

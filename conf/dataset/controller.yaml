# One optimal action per state.
_target_: dteps.dataset.initial.Controller

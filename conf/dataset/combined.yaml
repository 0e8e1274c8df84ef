# The permissive dataset inside the states that one optimal controller reaches.
_target_: dteps.dataset.initial.Combined

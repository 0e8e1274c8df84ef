# Every optimal action that makes progress.
_target_: dteps.dataset.initial.Permissive

# Greedy splits by weighted entropy.
_target_: dteps.learn.learners.TopDown

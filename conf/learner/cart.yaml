# scikit-learn's tree, as a baseline.
_target_: dteps.learn.learners.Cart

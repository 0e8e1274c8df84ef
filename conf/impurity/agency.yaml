# A state weighs the distance between its best and its worst value.
_target_: dteps.learn.weights.Agency

# Drop the states in which the controller matters too little.
agency:
  _target_: dteps.dataset.reductions.Agency

defaults: [default, _self_]
proof:
  _target_: dteps.export.exporters.Proof

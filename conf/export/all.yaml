defaults: [proof, _self_]
c:
  _target_: dteps.export.exporters.CCode
python:
  _target_: dteps.export.exporters.PythonCode
closed_loop:
  _target_: dteps.export.closed_loop.ClosedLoop
dataset:
  _target_: dteps.export.exporters.DatasetCsv

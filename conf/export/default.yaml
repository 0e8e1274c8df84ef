text:
  _target_: dteps.export.exporters.Text
dot:
  _target_: dteps.export.exporters.Dot
svg:
  _target_: dteps.export.exporters.Svg
report:
  _target_: dteps.export.exporters.Report

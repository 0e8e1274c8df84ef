text:
  _target_: dteps.export.exporters.Text
dot:
  _target_: dteps.export.exporters.Dot
svg:
  _target_: dteps.export.exporters.Svg
map:
  _target_: dteps.export.exporters.Map
  x: null # the variables of map.svg; by default those that the tree tests most
  y: null
report:
  _target_: dteps.export.exporters.Report

# Keep the pruned tree.

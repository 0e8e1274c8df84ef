# Keep the tree as grown.

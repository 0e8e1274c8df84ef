"""Controllers that come as a table and have no model: reading, learning a tree, checking rows."""

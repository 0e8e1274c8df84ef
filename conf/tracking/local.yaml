# SQLite in the outputs folder.
store: local
experiment: dteps

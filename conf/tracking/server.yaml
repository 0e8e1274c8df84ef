# The server at MLFLOW_TRACKING_URI.
store: server
experiment: dteps

# MLflow is not even imported.

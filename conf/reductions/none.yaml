# Keep every state of the dataset.

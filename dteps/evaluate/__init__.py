"""What a draft is worth in a model, fast."""

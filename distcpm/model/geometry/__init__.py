"""Where a model's walls and cells stand at step 0."""

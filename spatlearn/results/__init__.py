"""What a model returns, and all that can be asked of it."""

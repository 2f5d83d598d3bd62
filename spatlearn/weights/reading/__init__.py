"""The formats that `sl.weights.read` knows, each recognised by its structure."""

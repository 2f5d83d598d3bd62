"""Arrays in, an `Estimate` out. Each is written in the symbols of its chapter."""

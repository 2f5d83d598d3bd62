"""`fit.methods()`: the paragraph that says what was done, with its references."""

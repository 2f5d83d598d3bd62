"""Fixed and random effects (chapter 16)."""

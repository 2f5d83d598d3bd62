"""Geographically weighted regression (chapter 17)."""

"""Logit, probit and the spatial probit (chapter 15)."""

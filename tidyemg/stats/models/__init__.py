"""Regression models, and the verbs that read their fits."""

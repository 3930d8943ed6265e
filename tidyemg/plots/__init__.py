"""Figures, as plotnine objects in one theme."""

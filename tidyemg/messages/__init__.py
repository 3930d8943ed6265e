"""Errors, warnings, and how they spell numbers and the names of columns."""

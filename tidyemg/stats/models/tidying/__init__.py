"""Coefficients and predictions of a fit, as flat frames."""

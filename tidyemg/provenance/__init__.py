"""The record of an analysis: which verbs ran, with which settings, and on whose data."""

"""Tests of a fitted model: its terms, nested models, and its marginal means."""

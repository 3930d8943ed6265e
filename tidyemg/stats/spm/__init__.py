"""Tests along the whole cycle: statistical parametric mapping."""

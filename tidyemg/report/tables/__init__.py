"""Results laid out as tables."""

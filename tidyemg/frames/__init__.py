"""Column names, checks, errors, and the one place where a long frame becomes arrays and back."""

"""Column names, the checks of frames, and the one place where a long frame becomes arrays and back."""

"""Running a pipeline many times: over choices, or over files."""

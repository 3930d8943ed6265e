"""The text that many docstrings share, and the script that writes it into each."""

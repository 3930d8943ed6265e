"""Results as sentences, and on the console."""

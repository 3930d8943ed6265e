"""The NMF kernel, rank rules, fits, the dynamic motor control index, descriptors and clustering."""

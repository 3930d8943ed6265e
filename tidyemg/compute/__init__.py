"""Compiled kernels, threads and quick arithmetic. Nothing here knows what a frame holds."""

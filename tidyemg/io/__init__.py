"""Readers: one module per file format, behind read_emg, read_events and read_channels."""

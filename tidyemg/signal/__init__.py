"""Filters, rectifying, resampling, amplitude and quality."""

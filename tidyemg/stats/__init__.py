"""Tests, models, tidiers, SPM and power. Nothing here knows of EMG."""

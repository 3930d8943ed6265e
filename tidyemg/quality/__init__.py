"""Whether leads, strides and envelopes are the EMG of walking: the measures, their thresholds, and the verdicts."""

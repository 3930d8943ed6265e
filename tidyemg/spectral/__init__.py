"""Power spectra, coherence and pooling."""

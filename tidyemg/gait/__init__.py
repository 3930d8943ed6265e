"""Events, strides, time normalisation, windows, and stride and joint measures."""

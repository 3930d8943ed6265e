"""The base class of all models, the checks that they share, and the frame that holds a fit."""

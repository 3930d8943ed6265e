"""One module for each kind of model, with the verb that fits it."""

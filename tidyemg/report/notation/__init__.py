"""How numbers, symbols and models are spelled in print."""

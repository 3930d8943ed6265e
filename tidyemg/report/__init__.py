"""Tables and sentences. Only this layer rounds."""

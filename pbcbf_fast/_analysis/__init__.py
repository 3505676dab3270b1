"""Finding out about a model what users would otherwise have to declare."""

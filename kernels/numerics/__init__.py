"""Plain arithmetic: vectors, lanes, limits and small matrices."""

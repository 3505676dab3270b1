"""The quadratic program: the input nearest the nominal one that meets every row."""

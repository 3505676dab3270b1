"""Cython extensions: the entry point of the tick, the ProxQP binding and the loops."""

"""Compiling a function, by running it once on arrays that record what is done to them.

The record is a graph of scalar operations, so no array is left to allocate. `trace` makes it,
`dependence` reads it, `emit` turns it into LLVM IR, and `tape` into what bounds it over a box.
"""

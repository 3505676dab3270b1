"""A filter as a C library: the same compiled kernels, with no Python and no heap."""

from pbcbf_fast.export._export import export

__all__ = ["export"]

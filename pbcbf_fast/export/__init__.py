"""A filter as a C library or an FMU: the same compiled kernels, with no Python."""

from pbcbf_fast.export._export import export
from pbcbf_fast.export._fmu import export_fmu

__all__ = ["export", "export_fmu"]

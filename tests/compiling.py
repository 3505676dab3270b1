"""One function, compiled as a tick would have it, and called from Python."""

import ctypes
import dataclasses

import numpy as np

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.load import load_function
from pbcbf_fast._compiler.model import BARRIER, Role
from pbcbf_fast._support.parameters import flatten


def role_of(function, n_states, params=None):
    layout, flat = flatten(params)
    role = Role.of(BARRIER, function, {"x": n_states, "p": flat.size}, 1, layout=layout)
    return dataclasses.replace(role, results=compiled(role).results)


def native(function, n_states, params=None):
    """``function(x, p)`` as ``call(x, flat_p=None)``, which returns a flat array."""
    role, first = role_of(function, n_states, params), flatten(params)[1]
    address, prototype = load_function(role), ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)

    def call(x, p=None):
        arrays = [np.array(x, float), np.array(first if p is None else p, float)]
        arrays.append(np.empty(role.results))
        prototype(address)(*(array.ctypes.data for array in arrays))
        return arrays[-1]

    return call

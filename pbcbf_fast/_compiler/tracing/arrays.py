"""The array that a traced function is given in place of NumPy's.

It holds a real array of operations' numbers. So views, broadcasting and every rearrangement are
NumPy's own, and only arithmetic is recorded.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pbcbf_fast._compiler.tracing.graph import (
    STALE,
    Numbers,
    UndecidedError,
    UntraceableError,
    recording,
)

BOOL, INT, FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)
KINDS = {"b": BOOL, "i": INT, "u": INT, "f": FLOAT}
SMALL_CONSTANT = 64  # a larger constant array becomes a table

RULES: dict[Any, Callable[..., Any]] = {}
"""What stands in for each function. The modules that know how add to it."""

_METHODS = {
    *("all", "any", "argmax", "argmin", "clip", "copy", "cumsum", "cumprod", "diagonal", "dot"),
    *("max", "mean", "min", "prod", "ravel", "repeat", "round", "squeeze", "std", "sum"),
    *("swapaxes", "take", "trace", "var", "searchsorted"),
}


class Traced(NDArrayOperatorsMixin):
    """An array, or with no dimensions a number, whose entries may be known only in a tick."""

    __slots__ = ("dtype", "numbers")

    def __init__(self, numbers: Any, dtype: np.dtype[Any] = FLOAT) -> None:
        self.numbers: Numbers = np.asarray(numbers, dtype=np.int64)
        self.dtype = dtype

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        return RULES[np.ufunc](ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return call(function, *args, **kwargs)

    def __getitem__(self, index: Any) -> Any:
        return RULES["getitem"](self, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self.numbers.flags.writeable:
            raise UntraceableError(
                "it writes into an argument or a table. They are read-only: change a .copy()"
            )
        graph = recording.get()
        if id(self.buffer) in graph.narrow and varies(value):
            raise _single_precision()
        RULES["setitem"](self, index, value)
        for twin in graph.twins.get(id(self.buffer), (None, ()))[1]:
            twin[...] = STALE
        if window := graph.windows.get(id(self.buffer)):  # a row that the state chose
            row, array, place = window
            array[place] = written = Traced(row.numbers.copy(), row.dtype)
            row.numbers[...] = written.numbers

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.numbers, name)
        if name in _METHODS:
            return lambda *args, **kwargs: call(getattr(np, name), self, *args, **kwargs)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        raise UntraceableError(f"a tick has no array method {name}. Use NumPy's functions")

    @property
    def buffer(self) -> Numbers:
        """The array that owns the memory."""
        return self.numbers if self.numbers.base is None else self.numbers.base

    @property
    def T(self) -> "Traced":
        return Traced(self.numbers.T, self.dtype)

    def reshape(self, *shape: Any, **options: Any) -> "Traced":
        return Traced(self.numbers.reshape(*shape, **options), self.dtype)

    def transpose(self, *axes: Any) -> "Traced":
        return Traced(self.numbers.transpose(*axes), self.dtype)

    def move_axis(self, source: int, destination: int) -> "Traced":
        return Traced(np.moveaxis(self.numbers, source, destination), self.dtype)

    def flatten(self, order: Any = "C") -> "Traced":
        return Traced(self.numbers.flatten(order), self.dtype)

    def full(self) -> "Traced":
        """As CasADi's results have it."""
        return self if self.ndim == 2 else self.reshape(-1, 1)

    toarray = full

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: int) -> Any:
        return plain(Traced(self.numbers.item(*index), self.dtype))

    def tolist(self) -> Any:
        return [lift(row).tolist() for row in self] if self.ndim else plain(self)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        asked = np.dtype(dtype)
        wanted = KINDS.get(asked.kind, self.dtype)
        if _is_narrow_float(asked):
            if (values := constants(self)) is None:
                raise _single_precision()
            return adopt(values.astype(asked))
        if wanted == INT != asked:  # NumPy would wrap round
            graph, limits = recording.get(), np.iinfo(asked)
            beyond = (self <= limits.min - 1.0) | (self >= limits.max + 1.0)
            for failed in entries(lift(beyond).numbers):
                graph.check(failed)
        if wanted == self.dtype and not copy:
            return self
        if wanted == BOOL != self.dtype:
            return self != 0.0
        whole = lift(np.trunc(self) + 0.0) if (self.dtype, wanted) == (FLOAT, INT) else self
        return plain(Traced(whole.numbers.copy(), wanted))

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __round__(self, digits: int | None = None) -> Any:
        return lift(np.rint(self)).astype(INT) if digits is None else call(np.round, self, digits)

    def _known(self, problem: str) -> Any:
        if (values := constants(self)) is None:
            raise UndecidedError(problem)
        return values

    def __bool__(self) -> bool:
        if self.size > 1:
            raise ValueError("the truth value of an array is ambiguous. Use a.any() or a.all()")
        problem = "it branches on the state where that cannot be followed. Use a plain if, or where"
        return bool(self._known(problem))

    def __index__(self) -> int:
        problem = "a size or a slice depends on the state. Index with i + np.arange(n), or mask"
        return int(self._known(problem).__index__())

    def __float__(self) -> float:
        return float(self.__array__())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        problem = "it hands a value that changes to code that cannot run in a tick. Use NumPy alone"
        return np.asarray(self._known(problem), dtype)

    def __format__(self, form: str) -> str:
        return "a value that is known only in a tick"


def _is_narrow_float(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" and dtype.itemsize < FLOAT.itemsize


def _single_precision() -> UntraceableError:
    return UntraceableError(
        "it rounds a value that changes to float32 or less, and a tick computes only in float64. "
        "Leave the type out"
    )


def lift(value: Any) -> Traced:
    """Anything that NumPy would take for an array."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, list | tuple) and len(value):
        parts = [lift(item) for item in value]
        return Traced([part.numbers for part in parts], common_kind(parts))
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        raise UntraceableError(f"it uses a {type(value).__name__}. Use a plain array, and @")
    graph, given = recording.get(), np.asarray(value)
    if given.dtype.kind not in KINDS:
        raise UntraceableError(f"it uses {value!r:.40} as a number. A tick has only real numbers")
    values, kind = given.astype(np.float64).ravel(), KINDS[given.dtype.kind]
    if given.size > SMALL_CONSTANT:
        return Traced(graph.add_table(given.size, values=values).reshape(given.shape), kind)
    return Traced(np.reshape([graph.constant(v) for v in values.tolist()], given.shape), kind)


def common_kind(parts: list[Traced]) -> np.dtype[Any]:
    return np.result_type(*{part.dtype for part in parts}) if parts else FLOAT


def entries(numbers: Numbers) -> list[int]:
    """The operation that gives each entry, in order."""
    return list(map(recording.get().read, numbers.ravel().tolist()))


def constants(array: Traced) -> Any:
    """Its values as a read-only NumPy array, or None unless all are constants."""
    graph, values = recording.get(), []
    for number in array.numbers.flat:
        if number < 0:
            table, place = graph.locate(int(number))
            stored = graph.tables[table].values
            values.append(None if stored is None else stored[place])
        else:
            values.append(graph.value(int(number)))
        if values[-1] is None:
            return None
    found = np.array(values, dtype=array.dtype).reshape(array.shape)
    found.flags.writeable = False
    return found


def plain(array: Traced) -> Any:
    """A lone constant as an ordinary number, so that Python can count and branch on it."""
    if array.numbers.ndim:
        return array
    graph = recording.get()
    number = graph.read(int(array.numbers))
    value = graph.value(number)
    return Traced(number, array.dtype) if value is None else array.dtype.type(value)


def varies(value: Any) -> bool:
    """Whether anything in it is known only in a tick."""
    if isinstance(value, list | tuple):
        return any(map(varies, value))
    return isinstance(value, Traced) and constants(value) is None


def lower(value: Any) -> Any:
    """Constants as NumPy's own arrays again."""
    if type(value) in (list, tuple):
        return type(value)(map(lower, value))
    return value.__array__() if isinstance(value, Traced) else value


def adopt(result: Any) -> Any:
    """What NumPy returned, as arrays that can be assigned values that vary."""
    if isinstance(result, list | tuple):
        items = list(map(adopt, result))
        return result._make(items) if hasattr(result, "_make") else type(result)(items)
    if not isinstance(result, np.ndarray) or result.dtype.kind not in KINDS:
        return result
    lifted = lift(result)
    own = Traced(lifted.numbers.copy(), lifted.dtype)
    if _is_narrow_float(result.dtype):
        recording.get().narrow[id(own.buffer)] = own.buffer
    return plain(own)


def call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call a library's function. On constants, any will do."""
    owner = getattr(function, "__self__", None)
    if getattr(function, "__name__", "") in ("arctan2", "atan2", "copysign"):
        read = args[1:2] if function.__name__ == "copysign" else args[:2]
        recording.get().signed.update(n for arg in read for n in entries(lift(arg).numbers))
    if isinstance(function, np.ufunc) or isinstance(owner, np.ufunc):
        ufunc = (owner, function.__name__) if owner else (function, "__call__")
        return RULES[np.ufunc](*ufunc, *args, **kwargs)
    rule = RULES.get(function) or RULES.get(name_of(function))
    if not (getattr(rule, "always", False) or varies([args, list(kwargs.values())])):
        return adopt(function(*lower(args), **{key: lower(v) for key, v in kwargs.items()}))
    if rule is None:
        raise unknown(function)
    try:
        return rule(*args, **kwargs)
    except TypeError as error:
        if "unexpected keyword" not in str(error):
            raise
        raise unknown(f"{name_of(function)} with {str(error).split()[-1]}") from None


def name_of(function: Any) -> str:
    home = (getattr(function, "__module__", None) or "").split("._")[0]
    return f"{home}.{getattr(function, '__name__', function)}".lstrip(".")


def unknown(function: Any) -> UntraceableError:
    return UntraceableError(
        f"{name_of(function)} works only on constants. Write it with arithmetic, @, where, "
        "reductions, solve or interp, or compute it outside and pass the result in p"
    )


def stands_for(*functions: Any, always: bool = False) -> Callable[[Any], Any]:
    """Register a rule. ``always`` is for one that must also see constants, as views do."""

    def register(rule: Any) -> Any:
        rule.always = always
        RULES.update(dict.fromkeys(functions, rule))
        return rule

    return register

"""What a traced function refers to outside itself. A tick keeps no changes to such things."""

from typing import Any, NoReturn

from pbcbf_fast._compiler.tracing.graph import UntraceableError, recording


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise UntraceableError(
        "it changes a list or a dict from outside. They are read-only: change a .copy()"
    )


class FixedList(list[Any]):
    append = extend = insert = pop = remove = clear = reverse = sort = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse


class FixedDict(dict[Any, Any]):
    update = setdefault = pop = popitem = clear = __setitem__ = __delitem__ = __ior__ = _refuse


class Object:
    """A module or an object. An attribute may be assigned, as for a log, if it is not yet read."""

    _name: str
    _values: dict[str, Any]
    _seen: set[str]

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        vars(self).update(_name=name, _values=dict(values), _seen=set())

    def __getattr__(self, name: str) -> Any:
        if name not in self._values:
            raise AttributeError(f"{self._name} has no attribute {name!r} that a tick can use")
        self._seen.add(name)
        return self._values[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if recording.get().path or name in self._seen:
            raise UntraceableError(
                f"it assigns the attribute {name!r} in a branch or after reading it. Use a local "
                "variable, and keep what must last in the state"
            )
        self._values[name] = value

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if "__call__" not in self._values:
            raise UntraceableError(
                f"{self._name} cannot be called in a tick. Use arrays, tuples and functions, and "
                "np.interp or interpolate for a table"
            )
        return self._values["__call__"](*args, **kwargs)

    def __repr__(self) -> str:
        return self._name

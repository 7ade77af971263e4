"""A digest of all that a function would compile to: its code, its helpers and its constants."""

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("llvmlite", "numba", "numpy")  # their versions stand for their code


def code_digest(function: Any) -> str:
    """Of the code that is loaded, which after an upgrade need not be that on disk."""
    return hashlib.sha256(repr([np.__version__, *_parts(function, (), set())]).encode()).hexdigest()


def _parts(thing: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    """`names` are those that the code which reads it uses, so they hold a module's members."""
    if isinstance(thing, ModuleType):
        yield thing.__name__
        if thing.__name__.partition(".")[0] not in _LIBRARIES and (thing, names) not in seen:
            seen.add((thing, names))
            yield from _parts([vars(thing).get(name) for name in names], names, seen)
    elif isinstance(thing, tuple | list):
        yield getattr(thing, "_fields", len(thing))
        yield from (part for one in thing for part in _parts(one, names, seen))
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).digest()
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_varnames
        yield from _parts(thing.co_consts, names, seen)
    elif isinstance(thing, set | frozenset):
        yield sorted(map(repr, thing))
    elif isinstance(function := inspect.unwrap(thing), FunctionType):
        yield function.__module__, function.__qualname__
        if str(function.__module__).partition(".")[0] not in _LIBRARIES and thing not in seen:
            seen.add(thing)
            own = tuple(_names(function.__code__))
            flags = sorted(getattr(thing, "targetoptions", {}).items())
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            read = [function.__globals__.get(name) for name in own]
            every = [function.__code__, function.__defaults__, flags, cells, read]
            yield from _parts(every, own, seen)
    else:
        yield repr(thing)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        yield from _names(inner) if isinstance(inner, CodeType) else ()

"""The liabilities that a command is given. No book and no run can name one of these."""

import hashlib
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from esg.errors import InputError, suggestion
from esg.market.contracts import REFERENCE
from esg.numerics.arrays import Floats
from esg.pricing.liability import Liability, NamedLiability
from esg.scenarios.batch import Batch

One = Liability | str
Liabilities = Mapping[str, One] | Sequence[One] | One | None
"""Functions of a batch, by name or in a list. `"FILE.py:NAME"` stands for one."""


def named(
    liabilities: Liabilities, alone: Liabilities = None, flag: str = "--liability"
) -> tuple[NamedLiability, ...]:
    """`alone` is the argument `liability`."""
    found = [NamedLiability(*pair) for pair in _pairs(liabilities, flag)]
    found[:0] = [NamedLiability(*pair, alone=callable(alone)) for pair in _pairs(alone, flag)]
    names = [one.name for one in found]
    for one in found:
        if names.count(one.name) > 1:
            raise InputError(f'{flag}: two are called "{one.name}"; name them in a dictionary')
        if one.name == REFERENCE and not one.alone:
            raise InputError(f'{flag}: "{REFERENCE}" is the built-in contract; choose another name')
    return tuple(found)


def _pairs(given: object, flag: str, name: str = "") -> Iterator[tuple[str, Liability]]:
    if isinstance(given, str):
        yield from _from_file(given, flag, name)
    elif callable(given):
        yield name or getattr(given, "__name__", type(given).__name__), given
    elif isinstance(given, Mapping) and not name:
        for key, one in given.items():
            if not (isinstance(key, str) and key.strip() and key.isprintable()):
                raise InputError(f"{flag}: {key!r} cannot name a liability; give a line of text")
            yield from _pairs(one, flag, key)
    elif isinstance(given, Sequence) and not name:
        yield from (pair for one in given for pair in _pairs(one, flag))
    elif given is not None or name:
        what = f'"{name}"' if name else "it"
        raise InputError(f"{flag}: {what} is a {type(given).__name__}; give a function of a batch")


def _from_file(text: str, flag: str, name: str) -> Iterator[tuple[str, Liability]]:
    """NAME is a function, or a dictionary or a list of them."""
    file, _, wanted = text.rpartition(":")
    if not (file.lower().endswith(".py") and wanted.isidentifier()):
        raise InputError(f'{flag}: "{text}" is not FILE.py:NAME; write it like mine.py:annuities')
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"{flag}: there is no file {file}; check the path")
    members = vars(module := _module(path))
    if wanted not in members:
        own = [n for n, v in members.items() if getattr(v, "__module__", "") == module.__name__]
        hint = suggestion(wanted, own) if own else "define it there"
        raise InputError(f'{flag}: {file} has no "{wanted}"; {hint}')
    member = members[wanted]
    several = isinstance(member, Mapping | list | tuple)
    for key, function in _pairs(member, flag, name or wanted * (not several)):
        yield key, _Explained(function, path.resolve())


def _module(path: Path) -> ModuleType:
    """Run afresh if its text has changed. The files beside it can be imported."""
    import cloudpickle

    whole, source = path.resolve(), path.read_bytes()
    name = f"_liabilities_{hashlib.sha256(bytes(whole) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = spec_from_file_location(name, whole.with_suffix(".py"))
    assert spec is not None
    sys.modules[name] = module = module_from_spec(spec)
    sys.path += [str(whole.parent)] * (str(whole.parent) not in sys.path)
    try:
        exec(compile(source, whole, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise _failure(error, whole) from error
    cloudpickle.register_pickle_by_value(module)  # a worker may not see the file
    return module


@dataclass(frozen=True)
class _Explained:
    """A fault in the user's file is bad input, with its line."""

    function: Liability
    path: Path

    def __call__(self, batch: Batch) -> Floats:
        try:
            return self.function(batch)
        except Exception as error:
            raise _failure(error, self.path) from error


def _failure(error: BaseException, path: Path) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f", line {one.lineno}" for one in frames if one.filename == str(path)]
    what = f"{type(error).__name__}: {error}; correct it"
    if isinstance(error, InputError):
        what = error.args[0]
    return InputError(f"{path.name}{''.join(lines[-1:])}: {what}")

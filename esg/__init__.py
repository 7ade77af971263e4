"""A risk-neutral economic scenario generator for Solvency II. Start with `esg.run`.

`__init__.pyi` lists the public names. Each is imported when it is first used.
"""

import re
from importlib import import_module
from pathlib import Path

from esg._shadows import check_not_shadowed

_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {
    name: module for module, name in re.findall(r"^from (\S+) import \(?\s*(\w+)", _STUB, re.M)
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("solvency-esg")
    if name not in _HOMES:
        raise AttributeError(f"module 'esg' has no attribute '{name}'")
    check_not_shadowed()
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__

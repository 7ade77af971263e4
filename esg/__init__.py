"""An economic scenario generator for Solvency II. Start with `esg.run`.

`__init__.pyi` lists the public names. Each is imported when it is first used.
"""

from importlib import import_module

import lazy_loader

from esg._shadows import check_not_shadowed

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("solvency-esg")
    if name in __all__:
        check_not_shadowed()
    globals()[name] = value = _load(name)
    return value

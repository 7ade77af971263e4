"""The kinds of trade, a module per family. Each lists its own in `KINDS`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from esg.pricing.trade import Trade


@cache
def trade_kinds() -> dict[str, type[Trade]]:
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    kinds = (kind for module in modules for kind in getattr(module, "KINDS", ()))
    return {kind.kind: kind for kind in sorted(kinds, key=lambda kind: kind.kind)}

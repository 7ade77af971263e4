"""What each currency's drivers and columns are called in the whole set."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from esg.assets.registry import asset_classes, declared_variables, drivers_of
from esg.errors import InputError
from esg.market.data import MarketData
from esg.scenarios.variable import CASH_INDEX, Variable, prefix_of

RATES, FX = "rates", "fx"
_SETTINGS = (r"(?:model|basket)\.\w+", r"(?:model|va)(?==)", "calibrate_to")


@dataclass(frozen=True)
class Names:
    """`code` is None for the base. The `bare` drivers and families have the book's own names."""

    code: str | None
    bare: frozenset[str] = frozenset()

    @classmethod
    def of(cls, code: str | None, data: MarketData) -> "Names":
        classes = [one for one in asset_classes().values() if one.named_by_the_book]
        families = (variable.family for one in classes for variable in one.variables(data))
        return cls(code, frozenset([*families, *(n for one in classes for n in one.drivers(data))]))

    def driver(self, local: str) -> str:
        return local if local in self.bare else prefix_of(self.code) + local

    def column(self, local: str) -> str:
        return local if Variable.named(local).family in self.bare else prefix_of(self.code) + local

    def variable(self, local: Variable) -> Variable:
        bare = bool(self.code) and local.family in self.bare
        return replace(local, currency=self.code, bare=bare)


def every_variable(data: MarketData) -> tuple[Variable, ...]:
    """What the assets of all currencies declare."""
    return tuple(
        names.variable(variable)
        for code, own in data.by_currency.items()
        for names in [Names.of(code, own)]
        for variable in declared_variables(own)
    )


def rate_columns(code: str) -> tuple[Variable, Variable]:
    """Another currency's exchange rate and its cash, which its bonds follow in the cube."""
    return Variable(FX, currency=code), replace(CASH_INDEX, currency=code)


def refuse_clashes(data: MarketData) -> None:
    drivers = [
        names.driver(name)
        for code, own in data.by_currency.items()
        for names in [Names.of(code, own)]
        for name in drivers_of(own)
    ]
    for found in (drivers, [variable.family for variable in every_variable(data)]):
        counts = Counter(name.lower() for name in found)
        if twice := [name for name in found if counts[name.lower()] > 1]:
            raise InputError(f'assets: "{twice[0]}" would be there twice; rename one of its assets')
    if any(name.lower() == FX for own in data.foreign.values() for name in drivers_of(own)):
        raise InputError(f'assets: "{FX}" names the exchange rate; rename the asset')


def with_prefix(code: str, text: str, settings: Iterable[str] = ()) -> str:
    """A message about one currency, naming its own settings."""
    names = "|".join([*_SETTINGS, *settings])
    return re.sub(rf"(?<![\w./\\-])({names})(?!\w|\.\w)", rf"{prefix_of(code)}\1", text)

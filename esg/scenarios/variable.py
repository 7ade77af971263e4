"""What a column of scenarios means. No other code spells or parses a column's name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

from esg.errors import InputError, suggestion

Range = Literal["positive", "share", "finite"]


@dataclass(frozen=True)
class Kind:
    """`spelling` is the name without its term. A rate `restates` a kind that the cube holds.

    A `flow` is of the step that ends at its date. Anything else is a level, on that date.
    """

    spelling: str
    values: Range
    has_term: bool = False
    restates: str | None = None
    flow: bool = False


# A name is read as the first kind that spells it.
KINDS = {
    "deflator": Kind("deflator", "positive"),
    "cash_index": Kind("cash_index", "positive"),
    "density": Kind("density", "positive"),
    "fx": Kind("fx", "positive"),
    "bond": Kind("zc", "positive", has_term=True),
    "spot_rate": Kind("spot", "finite", has_term=True, restates="bond"),
    "inflation_index": Kind("inflation_index", "positive"),
    "real_bond": Kind("real_zc", "positive", has_term=True),
    "real_rate": Kind("real_spot", "finite", has_term=True, restates="real_bond"),
    "total_return": Kind("{owner}_total_return", "positive"),
    "price": Kind("{owner}_price", "positive"),
    "income_yield": Kind("{owner}_income_yield", "finite", restates="price", flow=True),
    "credit_return": Kind("{owner}_total_return", "positive"),
    "risky_bond": Kind("{owner}_zc", "positive", has_term=True),
    "risky_rate": Kind("{owner}_spot", "finite", has_term=True, restates="risky_bond"),
    "default_loss": Kind("{owner}_default_loss", "share", flow=True),
    "default_rate": Kind("{owner}_default_rate", "share", flow=True),
    "convenience_yield": Kind("{owner}_convenience_yield", "share", flow=True),
    "index": Kind("{owner}_index", "positive"),
    "migration": Kind("{owner}_to_{target}", "share", flow=True),
    "other": Kind("{owner}", "finite"),
}
_RATES = {kind.restates: name for name, kind in KINDS.items() if kind.restates}
_CURRENCY, _TERM = r"(?:(?P<currency>[a-z]{3})\.)?", r"_(?P<count>[1-9]\d*)(?P<months>m?)"


@dataclass(frozen=True)
class Variable:
    """`Variable("risky_bond", "AA", 5)` is the column `AA_zc_5`.

    `owner` is an index, a rating or an issuer, and `target` the rating that a migration leads to.
    `term` is in years: without one, a kind of bond stands for its whole family. No `currency` means
    the run's own. Another starts the name, as in `usd.zc_5`, unless that is `bare`: an index or an
    issuer has the book's own name for it in any currency.
    """

    kind: str
    owner: str | None = None
    term: float | None = None
    currency: str | None = None
    target: str | None = None
    bare: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(
                f'there is no kind of variable "{self.kind}"; {suggestion(self.kind, KINDS)}'
            )
        kind = KINDS[self.kind]
        for part in ("owner", "target"):
            if (needed := f"{{{part}}}" in kind.spelling) != (getattr(self, part) is not None):
                raise InputError(
                    f"a {self.kind} variable {'needs its' if needed else 'has no'} {part}"
                )
        if self.term is not None:
            if not kind.has_term or self.months < 1 or abs(12 * self.term - self.months) > 1e-3:
                raise InputError(
                    f"a {self.kind} variable cannot have a term of {self.term:g} years"
                )
            object.__setattr__(self, "term", self.months / 12)  # so that equal terms compare equal

    @staticmethod
    @lru_cache(maxsize=8192)
    def named(name: str) -> "Variable":
        """From the spelling alone, which cannot tell a rating from an index: see `variables_of`."""
        for key, kind in KINDS.items():
            family = kind.spelling.format(owner="(?P<owner>.+?)", target="(?P<target>.+)")
            if match := re.fullmatch(_CURRENCY + family + _TERM * kind.has_term, name):
                parts = match.groupdict()
                term = (
                    int(parts["count"]) / (12 if parts["months"] else 1) if kind.has_term else None
                )
                currency = parts["currency"] and parts["currency"].upper()
                if key == "fx" and not currency:
                    continue
                return Variable(key, parts.get("owner"), term, currency, parts.get("target"))
        return Variable("other", name)

    @staticmethod
    def of_family(name: str) -> "Variable":
        """As `named`, but `zc` or `real_spot` is that family of bonds."""
        own, member = Variable.named(name), Variable.named(f"{name}_1")
        return replace(member, term=None) if member.term and not own.term else own

    @property
    def months(self) -> int:
        """Its term, or 0."""
        return round(12 * (self.term or 0))

    @property
    def family(self) -> str:
        """Its name without the term."""
        return self._prefix + KINDS[self.kind].spelling.format(owner=self.owner, target=self.target)

    @property
    def _prefix(self) -> str:
        return "" if self.bare else prefix_of(self.currency)

    @property
    def holder(self) -> str:
        """Its owner, told apart from one of that name in another currency."""
        return f"{self._prefix}{self.owner}"

    @property
    def local(self) -> "Variable":
        """As a run in its own currency would have it."""
        return replace(self, currency=None, bare=False) if self.currency else self

    @property
    def term_text(self) -> str:
        """`10` for years, `18m` for months."""
        return f"{self.months}m" if self.months % 12 else str(self.months // 12)

    @cached_property
    def name(self) -> str:
        return f"{self.family}_{self.term_text}" if self.term else self.family

    @property
    def has_term(self) -> bool:
        return KINDS[self.kind].has_term

    @property
    def values(self) -> Range:
        return KINDS[self.kind].values

    @property
    def is_known(self) -> bool:
        """Whether it is one column with a meaning."""
        return self.kind != "other" and self.has_term == bool(self.term)

    @property
    def is_rate(self) -> bool:
        """Whether it restates a column of the cube. The higher the rate, the lower that column."""
        return KINDS[self.kind].restates is not None

    @property
    def is_flow(self) -> bool:
        """Whether it is of the step that ends at its date, and not a level on that date."""
        return KINDS[self.kind].flow

    @property
    def as_rate(self) -> "Variable":
        """A bond's zero rate, or a price index's income yield."""
        return self.as_kind(_RATES[self.kind])

    @property
    def column(self) -> "Variable":
        """What the cube holds for it."""
        return self.as_kind(KINDS[self.kind].restates or self.kind)

    def as_kind(self, kind: str) -> "Variable":
        return self if kind == self.kind else replace(self, kind=kind)


def prefix_of(currency: str | None) -> str:
    """What starts the names of another currency's columns, drivers, tests and settings."""
    return f"{currency.lower()}." if currency else ""


def split_currency(name: str) -> tuple[str | None, str]:
    """`usd.model` is USD and `model`."""
    match = re.fullmatch(r"([A-Za-z]{3})\.(.+)", name)
    return (match[1].upper(), match[2]) if match else (None, name)


DEFLATOR, CASH_INDEX = Variable("deflator"), Variable("cash_index")
INFLATION_INDEX, DENSITY = Variable("inflation_index"), Variable("density")


def bond(term: float) -> Variable:
    """The risk-free zero-coupon bond."""
    return Variable("bond", term=float(term))


def swap_tenor(name: str) -> int | None:
    """The years of `swap_10` or `usd.swap_10`, a rate that no cube holds."""
    match = re.fullmatch(_CURRENCY + r"swap_([1-9]\d*)", name)
    return int(match[2]) if match else None


def rate_variables(term_months: Iterable[int]) -> tuple[Variable, ...]:
    """The columns that a rate model gives, in the cube's order."""
    return (DEFLATOR, CASH_INDEX, *(bond(months / 12) for months in term_months))


def bond_columns(names: Iterable[str]) -> list[tuple[int, str]]:
    """The run's own risk-free bonds among these columns, as rising months and names."""
    found = ((Variable.named(name), name) for name in names)
    return sorted(
        (one.months, name) for one, name in found if one.kind == "bond" and not one.currency
    )


def variables_of(names: Iterable[str], declared: Iterable[Variable] = ()) -> tuple[Variable, ...]:
    """What each column means: as it or its family was `declared`, or else as its name suggests.

    Of those that nobody declared, only an owner with default losses has a credit return and
    migrations, and an index could be anything.
    """
    stated = {variable.name: variable for variable in declared}
    guessed = {name: Variable.named(name) for name in names}
    rated = {one.holder for one in guessed.values() if one.kind == "default_loss"}

    def settled(one: Variable) -> Variable:
        if one.term and one.family in stated and stated[one.family].has_term:
            return replace(stated[one.family], term=one.term)
        if one.kind == "total_return" and one.holder in rated:
            return one.as_kind("credit_return")
        if one.kind == "index" or (one.kind == "migration" and one.holder not in rated):
            return Variable("other", one.local.name, currency=one.currency)
        return one

    return tuple(stated.get(name) or settled(one) for name, one in guessed.items())

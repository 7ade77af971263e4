"""What a book says of the real world: its `views`, and the points of its `narratives`."""

import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any, Literal, TypeVar

from esg.market.data import MarketData
from esg.market.terms import term_label

World = Literal["risk-neutral", "real-world"]
RISK_NEUTRAL: World = "risk-neutral"
REAL_WORLD: World = "real-world"
NOTICE = "REAL-WORLD: a projection with risk premia, not for a valuation."
VIEWS, NARRATIVES, CORRELATIONS = TABLES = ("views", "narratives", "real_world_correlations")
SPREAD_TERM = 5
LOWEST_SKEW = -2.5  # of an index's annual log return

Kind = Literal["rate", "bond", "inflation", "spread", "credit", "index", "log_return", "fx"]
_SPELLINGS: dict[Kind, tuple[str, str]] = {
    "rate": ("rate_{term}", "The {TERM} spot rate"),
    "bond": ("bond_{term}", "The premium of {TERM} bonds, bought each year"),
    "inflation": ("inflation", "The year's inflation"),
    "spread": ("{owner}", f"The {SPREAD_TERM}Y spread of {{owner}}"),
    "credit": ("{owner}_premium", "The premium of {owner}'s shortest bonds, net of defaults"),
    "index": ("{owner}", "The premium of {owner} over cash"),
    "log_return": ("{owner}_log_return", "The year's log total return of {owner}"),
    "fx": ("fx", "The premium of its cash, converted, over the base's"),
}


@dataclass(frozen=True)
class Quantity:
    """What a view or a narrative is about, in its own currency."""

    kind: Kind
    owner: str = ""
    term: float = 0.0

    @property
    def name(self) -> str:
        return self._spelt(0)

    @property
    def meaning(self) -> str:
        return self._spelt(1)

    def _spelt(self, which: int) -> str:
        label = term_label(self.term)
        return _SPELLINGS[self.kind][which].format(owner=self.owner, term=label.lower(), TERM=label)

    @property
    def is_level(self) -> bool:
        """On a date. Anything else is of the year that ends there."""
        return self.kind in ("rate", "spread")

    @property
    def is_return(self) -> bool:
        """Its `sd` is then a volatility, which rebuilds its model."""
        return self.kind in ("index", "log_return", "fx")


@dataclass(frozen=True)
class _Row:
    kind: Kind
    owner: str
    term: float
    year: float
    place: str

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.kind, self.owner, self.term)

    @property
    def variable(self) -> str:
        return self.quantity.name


@dataclass(frozen=True)
class StatedView(_Row):
    mean: float | None = None
    sd: float | None = None
    skew: float | None = None
    source: str = ""


@dataclass(frozen=True)
class NarrativePoint(_Row):
    """The `value` of an index or an exchange rate is its return over that year."""

    narrative: str
    value: float


Row = TypeVar("Row", StatedView, NarrativePoint)


def as_columns(rows: Sequence[_Row]) -> dict[str, tuple[float | str, ...]]:
    """As `MarketData.tables` holds them."""
    columns = zip(fields(rows[0]), zip(*map(astuple, rows), strict=True), strict=True)
    return {one.name: tuple("" if x is None else x for x in values) for one, values in columns}


def _rows(data: MarketData, table: str, kind: type[Row]) -> tuple[Row, ...]:
    columns: dict[str, Sequence[Any]] = dict(data.tables.get(table, {}))
    for name in columns.keys() & {"mean", "sd", "skew"}:
        columns[name] = [None if value == "" else value for value in columns[name]]
    rows = zip(*columns.values(), strict=True)
    return tuple(kind(**dict(zip(columns, row, strict=True))) for row in rows)


def views_of(data: MarketData) -> tuple[StatedView, ...]:
    """Of one currency, by rising year. A risk-neutral run reads none."""
    return tuple(sorted(_rows(data, VIEWS, StatedView), key=lambda view: view.year))


def points_of(data: MarketData) -> tuple[NarrativePoint, ...]:
    return _rows(data, NARRATIVES, NarrativePoint)


def every_row(data: MarketData) -> list[StatedView | NarrativePoint]:
    """Of this currency, and of any others that it holds."""
    markets = data.by_currency.values()
    return [row for own in markets for rows in (views_of(own), points_of(own)) for row in rows]


def stated(views: Sequence[StatedView], what: str) -> dict[Quantity, dict[float, float]]:
    """Each quantity's `mean`, `sd` or `skew`, by rising year."""
    found: dict[Quantity, dict[float, float]] = {}
    for view in views:
        if (value := getattr(view, what)) is not None:
            found.setdefault(view.quantity, {})[view.year] = value
    return found


def stated_volatility(views: Sequence[StatedView]) -> tuple[float, float] | None:
    """The term and the deviation after a year that set the rate model's volatility."""
    first = {q.term: by[1] for q, by in stated(views, "sd").items() if q.kind == "rate" and 1 in by}
    return min(first.items(), key=lambda item: abs(item[0] - 10)) if first else None


def narrative_names(data: MarketData) -> list[str]:
    """Of all currencies."""
    points = (point for own in data.by_currency.values() for point in points_of(own))
    return list(dict.fromkeys(point.narrative for point in points))


def file_stem(narrative: str) -> str:
    """Its name, as part of a file's."""
    return re.sub(r"[\W_]+", "_", narrative.lower().replace("+", "plus")).strip("_")

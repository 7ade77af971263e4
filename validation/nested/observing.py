"""What the inner scenarios show, point by point: for their tests, and to steady a proxy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from esg.assets.claims import HeldBonds, Martingale, RolledBond
from esg.errors import InputError
from esg.group.names import rate_columns
from esg.market.curves import Curves
from esg.market.terms import term_label
from esg.nested.factors import OF_THE_CURVE, RiskFactor, offered_factors
from esg.nested.scenarios import NestedSet
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.threads import serial_blas
from esg.pricing import strategies
from esg.pricing.liability import Liability
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.simulation.generator import Code
from validation.basics import Values
from validation.check import Subject

_HELD_TERMS, _ASSET_TERMS = (1, 2, 10, 30), (1, 10)
_DEFLATOR_YEARS = 10, 20  # later, a few scenarios would carry the mean
_CONTROL_YEARS = 10, 5, 20, 2, 15, 30
Named = Iterator[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class Observed:
    """Arrays are (point, item), with a row for each of `points`. `openings` are the largest of a
    point's scenarios, and the others are sums. `unusable` counts bad values."""

    points: Ints
    openings: Floats
    drifts: Floats
    controls: Floats
    values: Floats
    unusable: int
    first_unusable: str

    @classmethod
    def merged(cls, parts: Sequence["Observed"]) -> "Observed":
        """Of pieces in order. A point may be in several."""
        points, starts = np.unique(np.concatenate([one.points for one in parts]), return_index=True)

        def over(how: np.ufunc, name: str) -> Floats:
            return floats(how.reduceat(np.vstack([getattr(one, name) for one in parts]), starts))

        drifts, controls, values = (over(np.add, n) for n in ("drifts", "controls", "values"))
        count = sum(one.unusable for one in parts)
        first = next((one.first_unusable for one in parts if one.unusable), "")
        return cls(points, over(np.maximum, "openings"), drifts, controls, values, count, first)


@dataclass(frozen=True, eq=False)
class Observer:
    """Picklable, and safe in threads. Each item is (scenario,), and should average zero."""

    subject: Subject
    scenarios: NestedSet
    liabilities: Sequence[Liability] = ()

    @cached_property
    def names(self) -> tuple[list[str], list[str]]:
        """Of the openings, and of the drifts."""
        views, first = self._views(self.scenarios.today), np.zeros(1, dtype=np.int64)
        curves = self._curves(first)
        items = self._openings(first, views, curves), self._drifts(views, curves[None])
        return [name for name, _ in items[0]], [name for name, _ in items[1]]

    @property
    def unread(self) -> list[str]:
        """The factors that vary, and whose bond the set lacks. The curve's are seen in any bond."""
        seen = {one.name for one in self._readable}
        others = (
            one
            for one in self.scenarios.design.factors
            if one.local not in [f.name for f in OF_THE_CURVE]
        )
        return [one.name for one in others if one.level and one.name not in seen]

    @property
    def untested(self) -> list[str]:
        """The assets of another package that claim nothing which a single year can show."""
        found = []
        for own in (self.subject, *self.subject.economies.values()):
            held = [one for one in own.claims if isinstance(one, HeldBonds)]
            tested = [
                *(v for one in _traded(own) for v in one.factors),
                *(v for one in held for v in one.needs),
            ]
            found += sorted({v.owner for v in own.variables if v.owner} - {v.owner for v in tested})
        return found

    def piece(self, number: int) -> tuple[Batch, Observed]:
        batch, piece = self.scenarios.piece(number), self.scenarios.pieces[number]
        with serial_blas(), np.errstate(all="ignore"):
            return batch, self._observe(piece.owners, batch, piece.part.first + piece.rows.start)

    def observed(self, number: int) -> Observed:
        return self.piece(number)[1]

    def _observe(self, owners: Ints, batch: Batch, before: int) -> Observed:
        views, curves = self._views(batch), self._curves(owners)
        blocks = (
            (np.abs(values) for _, values in self._openings(owners, views, curves)),
            (values for _, values in self._drifts(views, curves[None])),
            self._controls(views, curves[None]),
            (liability(batch) for liability in self.liabilities),
        )
        openings, drifts, controls, values = (
            floats(list(one)).reshape(-1, len(batch)).T for one in blocks
        )
        unusable = Values(self.subject).unusable(batch, before)
        return Observed.merged([Observed(owners, openings, drifts, controls, values, *unusable)])

    def _curves(self, owners: Ints) -> dict[Code, Curves]:
        return {code: self.scenarios.markets(code, owners).curves for code in self.scenarios.rates}

    def _views(self, batch: Batch) -> dict[Code, Batch]:
        return {None: batch} | {code: view(batch) for code, view in self.subject.views.items()}

    @cached_property
    def _readable(self) -> list[RiskFactor]:
        """Those that the set's columns show, whether or not they vary."""
        found, today = [], self._views(self.scenarios.today)
        for factor in offered_factors(self.scenarios.generator).values():
            try:
                if factor.level and factor.level(factor.seen_in(today)).size:
                    found.append(factor)
            except InputError:  # it lacks the bond
                continue
        return found

    def _openings(
        self, owners: Ints, views: Mapping[Code, Batch], curves: Mapping[Code, Curves]
    ) -> Named:
        """In basis points, of a rate or of a price."""
        design, today = self.scenarios.design, self._views(self.scenarios.today)
        for code, own in views.items():
            terms = own.grid.terms
            gaps = np.log(own.bonds[:, 0].T / curves[code].discount(terms)) / terms[:, None]
            gaps = np.vstack([gaps, np.log(own.deflator[:, 0]), np.log(own.cash_index[:, 0])])
            yield f"{code or 'The'} curve", 1e4 * np.abs(gaps).max(axis=0)
        stated = dict(
            zip((one.name for one in design.factors), design.points[owners].T, strict=True)
        )
        for one in self._readable:
            moves = one.moves(one.seen_in(views), one.seen_in(today))[:, 0]
            yield one.name, 1e4 * one.in_decimals(moves - stated.get(one.name, one.today))

    def _drifts(self, views: Mapping[Code, Batch], curves: Curves) -> Named:
        """Deflated returns a year. Those of single years have thin tails, at any horizon."""
        for code, own in views.items():
            subject, prefix = (
                self.subject.economies[code] if code else self.subject,
                f"{code} " * bool(code),
            )
            for year in _DEFLATOR_YEARS if code is None else ():
                date = int(np.abs(own.times[1:] - year).argmin()) + 1
                price = curves.discount(time := own.times[date])
                if year == _DEFLATOR_YEARS[0] or time > _DEFLATOR_YEARS[0] + 0.5:
                    yield f"deflator to year {time:g}", (own.deflator[:, date] / price - 1) / time
            for name, growth in _holdings(subject, own):
                yield prefix + name, (growth - 1).sum(axis=1) / own.times[-1]

    def _controls(self, views: Mapping[Code, Batch], curves: Curves) -> Iterator[Floats]:
        """Deflated prices over their known means, less 1. The most useful come first."""
        batch, grid = views[None], views[None].grid
        indices = (Variable("total_return", one.name).name for one in self.subject.data.indices)
        prices = [batch[name] for name in indices]
        prices += [batch[rate_columns(c)[0].name] * own.cash_index for c, own in views.items() if c]
        for date in dict.fromkeys(
            int(np.abs(grid.times[1:] - n).argmin()) + 1 for n in _CONTROL_YEARS
        ):
            yield batch.deflator[:, date] / curves.discount(grid.times[date]) - 1
            yield from (batch.deflator[:, date] * one[:, date] / one[:, 0] - 1 for one in prices)


def _holdings(subject: Subject, batch: Batch) -> Named:
    """What 1 becomes over each period, deflated: (scenario, period)."""
    grid, deflator = batch.grid, batch.deflator
    cash = deflator * batch.cash_index
    yield "cash", cash[:, 1:] / cash[:, :-1]
    yearly = deflator[:, grid.yearly[1:]] / deflator[:, grid.yearly[:-1]]
    for term in _HELD_TERMS if yearly.size else ():
        if subject.has_terms({term, max(term - 1, 1)}):
            yield f"{term_label(term)} bond", yearly * strategies.bond_growth(batch, term)
    for traded in _traded(subject):
        values = traded.deflated(batch)
        yield traded.title, values / np.column_stack([_start(traded, batch), values[:, :-1]])
    for claim in subject.claims if yearly.size else ():
        if isinstance(claim, HeldBonds) and subject.has(*claim.needs):
            yield from ((name, yearly * growth) for name, growth in _bonds_held(claim, batch))


def _traded(subject: Subject) -> list[Martingale]:
    """A claim whose price is the same at every date is of one holding."""
    claims = (one for one in subject.claims if isinstance(one, Martingale))
    return [one for one in claims if np.ndim(one.price) == 0 and subject.has(*one.factors)]


def _start(claim: Martingale, batch: Batch) -> Floats:
    levels = [batch[one.name][:, 0] for one in claim.factors if not one.is_flow]
    return floats(
        reduce(np.multiply, [] if isinstance(claim, RolledBond) else levels, np.ones(len(batch)))
        / claim.price
    )


def _bonds_held(claim: HeldBonds, batch: Batch) -> Iterable[tuple[str, Floats]]:
    """Bought on each yearly date, and sold on the next."""

    def names(term: int) -> list[str]:
        return [Variable(one.kind, one.owner, term).name for one in claim.families]

    def chained(first: Floats, then: Floats) -> Floats:
        return floats(np.einsum("ijp,jkp->ikp", first, then))

    dates = batch.grid.yearly
    years = map(range, dates[:-1], dates[1:])
    carried = floats(
        [reduce(chained, (claim.carry(batch, step) for step in year)) for year in years]
    )
    for term in _ASSET_TERMS:
        if {*names(term), *names(max(term - 1, 1))} <= batch.series.keys():
            sold = floats([batch[n][:, dates[1:]] for n in names(term - 1)]) if term > 1 else None
            worth = (
                carried.sum(axis=2).transpose(1, 2, 0)
                if sold is None
                else np.einsum("yijp,jpy->ipy", carried, sold)
            )
            for name, own in zip(names(term), worth, strict=True):
                yield name, own / batch[name][:, dates[:-1]]

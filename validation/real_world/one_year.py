"""The moves of one year in two hundred, beside the standard formula's shocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from esg.market import shocks
from esg.market.real_world import SPREAD_TERM, Quantity
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.real_world.quantities import levels
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.tables import Column, Table
from validation.check import Check, Label, Subject
from validation.estimate import Estimate
from validation.figures import Figure
from validation.findings import Finding
from validation.real_world.views import readable

ONE_YEAR = Label(
    "one_year",
    "One year in 200, beside the standard formula",
    "Plausibility",
    "The 0.5% and 99.5% points of the first year's moves. The formula's equity shock is that of "
    "type 1, without the symmetric adjustment. Its spread shock is the loss for each year of "
    "duration up to five. Your risks may differ from the formula's, and the ORSA must say how.",
)
# Delegated Regulation 2015/35, articles 169, 174, 176 and 188.
_FALLS, _FX = {"equity": -0.39, "property": -0.25}, 0.25
_WIDENINGS = {
    "AAA": 0.009,
    "AA": 0.011,
    "A": 0.014,
    "BBB": 0.025,
    "BB": 0.045,
    "B": 0.075,
    "CCC": 0.075,
}
_TERMS, _POINTS, _FEWEST, _MOST_KEPT = (1, 5, 10, 20), (0.5, 99.5), 200, 1_000_000


@dataclass(frozen=True)
class _Risk:
    """A move is the change in `read`, or its growth if that is `relative`."""

    name: str
    read: Callable[[Batch], Floats]
    down: float | None = None
    up: float | None = None
    relative: bool = False


def _risks(subject: Subject) -> Iterator[_Risk]:
    """They are pickled with their check, so each reads by a function of the module's."""
    table = subject.data.shocks or shocks.standard_shocks(subject.regime)
    shocked = shocks.shocked_2016 if subject.regime == "2016" else shocks.shocked_2027
    for term in (term for term in _TERMS if subject.has_terms([term])):
        at = floats([term])
        rate = subject.curve.zero_rate(at)
        down, up = (shocked(rate, at, way, table) for way in ("down", "up"))
        down = np.maximum(down, np.minimum(rate, shocks.rate_floor(at, table)))
        read = partial(levels, Quantity("rate", term=term))
        yield _Risk(f"{term_label(term)} rate", read, (down - rate).item(), (up - rate).item())
    for index in subject.data.indices:
        if subject.has(price := Variable("price", index.name)):
            yield _Risk(
                f"{index.name} price", partial(_column, price), _FALLS[index.kind], None, True
            )
    for one in subject.all_variables:
        if one.kind == "fx":
            yield _Risk(one.name, partial(_column, one), -_FX, _FX, True)
    for one in subject.variables:
        spread = Quantity("spread", str(one.owner))
        if one.kind == "default_loss" and readable(subject, spread):
            up_by = _WIDENINGS.get(spread.owner.upper())
            yield _Risk(
                f"{spread.owner} {SPREAD_TERM}Y spread", partial(levels, spread), None, up_by
            )


def _column(variable: Variable, batch: Batch) -> Floats:
    return batch.series[variable.name]


class OneYear(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._date, self._risks = subject.grid.date_index(1), list(_risks(subject))
        self._moves: list[Floats] = []

    def watch(self, batch: Batch) -> None:
        if self._date and self._risks and sum(one.shape[1] for one in self._moves) < _MOST_KEPT:
            pairs = ((one, one.read(batch)[:, [0, self._date]].T) for one in self._risks)
            self._moves.append(floats([b / a - 1 if r.relative else b - a for r, (a, b) in pairs]))

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._moves or self.subject.count < _FEWEST:
            return [ONE_YEAR.not_run(f"It needs a date at one year, and {_FEWEST} scenarios.")]
        moves, risks = np.hstack(self._moves), self._risks
        weights = self.subject.weights_of(0, moves.shape[1])
        lows, highs = np.percentile(moves, _POINTS, axis=1, weights=weights, method="inverted_cdf")
        pairs = [
            (risk.name, point, shock)
            for risk, *points in zip(risks, lows, highs, strict=True)
            for point, shock in zip(points, (risk.down, risk.up), strict=True)
            if shock
        ]
        milder = sorted((one for one in pairs if one[1] / one[2] < 1), key=lambda x: x[1] / x[2])
        summary = f"Each of {len(pairs)} points is at least as severe as the formula's shock."
        if milder:
            name, point, shock = milder[0]
            summary = (
                f"{len(milder)} of {len(pairs)} points are milder than the formula's shock. The "
                f"mildest is the {name}: {point:+.2%} against {shock:+.2%}."
            )
        columns = (
            Column("Move in", [risk.name for risk in risks], "text"),
            Column("0.5% point", lows, "pct"),
            Column("Formula, down", [risk.down for risk in risks], "pct"),
            Column("99.5% point", highs, "pct"),
            Column("Formula, up", [risk.up for risk in risks], "pct"),
        )
        more = [
            Figure(
                f"point[{risk.name},{share:g}]".replace(" ", "_"),
                float(x),
                "decimal",
                f"{share:g}% point of the {risk.name}",
            )
            for share, row in zip(_POINTS, (lows, highs), strict=True)
            for risk, x in zip(risks, row, strict=True)
        ]
        label = ONE_YEAR.judging(
            len(pairs), "Notes a point that is milder, and leaves the verdict."
        )
        tables = [Table("The first year's moves", columns)]
        return [label.noting(bool(milder), summary, tables, more)]

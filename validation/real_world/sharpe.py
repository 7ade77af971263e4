"""What the views pay for risk."""

from collections.abc import Iterable

import numpy as np

from esg.market.real_world import Quantity
from esg.numerics.arrays import Floats, floats
from esg.real_world.quantities import Years, over_cash
from esg.scenarios.batch import Batch
from esg.scenarios.variable import DENSITY
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate
from validation.figures import Figure
from validation.findings import Finding
from validation.real_world.views import returns_of

SHARPE = Label(
    "sharpe",
    "Implied Sharpe ratios",
    "Views",
    "Each year's mean return over cash, over its deviation. The best portfolio's is the size of that "
    "year's shift of the draws, as a root mean square over the scenarios. It leaves out any credit "
    "premium, which this model pays with no risk.",
)
_BOND, _BEST, _MOST_LINES = 10, "Best portfolio", 6


class SharpeRatios(Check):
    replicated = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._years = Years(subject.grid)
        self._whole = np.flatnonzero(self._years.months == 12)
        self._held = [Quantity("bond", term=_BOND)] * subject.has_terms([_BOND - 1, _BOND])
        self._held += returns_of(subject)
        self._weighted = subject.has(DENSITY) and not subject.currency

    def observe(self, batch: Batch) -> Iterable[Floats]:
        years = self._years
        starts, ends = years.dates[self._whole], years.dates[self._whole + 1]
        for one in self._held:
            if one.is_return:
                bought = sold = over_cash(one, batch)
            else:
                bought, sold = (batch.bond(n) / batch.cash_index for n in (_BOND, _BOND - 1))
            excess = sold[:, ends] / bought[:, starts] - 1
            yield from (excess, excess**2)
        if self._weighted:  # half the square of a shift, as its term in the draws averages zero
            logs = -years.growth(batch.series[DENSITY.name])[:, self._whole]
            yield from (logs, logs)

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not (len(self._whole) and (self._held or self._weighted)):
            return [SHARPE.not_run("It needs yearly dates, and an index or the 9Y and 10Y bonds.")]
        means, squares = estimate.value.reshape(-1, 2, len(self._whole)).transpose(1, 0, 2)
        deviations = np.sqrt(np.maximum(squares - means**2, 0.0))
        found = np.divide(means, deviations, out=0 * means, where=deviations > 1e-9)
        ratios = {one.name: row for one, row in zip(self._held, found, strict=False)}
        averages = {name: float(row.mean()) for name, row in ratios.items()}
        ratios |= {_BEST: floats(np.sqrt(np.maximum(2 * means[-1], 0.0)))} if self._weighted else {}
        times, limit = self._years.times[self._whole], self.subject.tolerances.sharpe
        sizes = np.abs(floats(list(ratios.values())))
        i, year = worst(sizes)
        listed = ", ".join(f"{name} {ratio:z.2f}" for name, ratio in averages.items())
        summary = f"On average: {listed}. " * bool(listed)
        summary += f"The highest is {sizes[i, year]:.2f}: {list(ratios)[i].lower()}, in year {times[year]:g}."
        if too_high := not sizes[i, year] <= limit:
            summary += " Markets rarely pay so much: give the views more years, or bring them nearer the forwards."
        columns = (Column("Time", times, "years"), *map(Column, ratios, ratios.values()))
        drawn = tuple(sorted(ratios, key=lambda name: name != _BEST))[:_MOST_LINES]
        table = Table("Sharpe ratios, by year", columns, Chart("lines", drawn, "Sharpe ratio"))
        more = [
            Figure(f"sharpe[{n}]", x, "decimal", f"Sharpe ratio of {n}")
            for n, x in averages.items()
        ]
        label, figures = (
            SHARPE.judging(sizes.size, f"Warns past {limit:g} in any year."),
            {"highest_sharpe": sizes[i, year]},
        )
        return [label.finding("warn" if too_high else "pass", summary, figures, [table], more=more)]

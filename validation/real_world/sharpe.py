"""What the views pay for risk."""

from collections.abc import Iterable

import numpy as np

from esg.market.real_world import Quantity
from esg.numerics.arrays import Floats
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
    "Each year's mean return over cash, over its deviation. The best portfolio's is the size of "
    "that year's shift of the draws, as a root mean square over the scenarios. It leaves out any "
    "credit premium, which this model pays with no risk.",
)
_BOND, _BEST, _MOST_LINES = 10, "Best portfolio", 6


class SharpeRatios(Check):
    replicated = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._years = Years(subject.grid)
        held = [Quantity("bond", term=_BOND)] * subject.has_terms([_BOND - 1, _BOND])
        self._held = [*held, *returns_of(subject)]
        self._weighted = subject.has(DENSITY) and not subject.currency

    def observe(self, batch: Batch) -> Iterable[Floats]:
        years = self._years
        for one in self._held:
            if one.is_return:
                excess = np.expm1(years.growth(over_cash(one, batch)))
            else:  # over a part of a year it would need other bonds
                bought, sold = (batch.bond(n) / batch.cash_index for n in (_BOND, _BOND - 1))
                excess = sold[:, years.dates[1:]] / bought[:, years.dates[:-1]] - 1
                excess[:, years.months != 12] = np.nan
            yield from (excess, excess**2)
        if self._weighted:  # half the square of a shift, as its term in the draws averages zero
            yield -years.growth(batch.series[DENSITY.name])

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not (self._held or self._weighted):
            return [SHARPE.not_run("It needs an index, or the 9Y and 10Y bonds.")]
        times, roots = self._years.times, np.sqrt(self._years.lengths)
        rows, ratios = estimate.value.reshape(-1, len(times)), {}
        for one, means, squares in zip(self._held, rows[::2], rows[1::2], strict=False):
            deviations = np.sqrt(np.maximum(squares - means**2, 0.0))
            ratios[one.name] = np.where(deviations < 1e-9, 0.0, means / deviations) / roots
        averages = {name: float(np.nanmean(row)) for name, row in ratios.items()}
        ratios |= {_BEST: np.sqrt(np.maximum(2 * rows[-1], 0.0)) / roots} if self._weighted else {}
        sizes, limit = np.nan_to_num(np.abs(list(ratios.values()))), self.subject.tolerances.sharpe
        i, year = worst(sizes)
        listed = ", ".join(f"{name} {ratio:z.2f}" for name, ratio in averages.items())
        summary = f"On average: {listed}. " * bool(listed)
        whose = list(ratios)[i].replace(_BEST, "the best portfolio")
        summary += f"The highest is {sizes[i, year]:.2f}, for {whose} in year {times[year]:g}."
        if too_high := sizes[i, year] > limit:
            summary += (
                " Markets rarely pay so much: give the views more years, or bring them nearer to "
                "the forward rates."
            )
        columns = (Column("Time", times, "years"), *map(Column, ratios, ratios.values()))
        drawn = tuple(sorted(ratios, key=lambda name: name != _BEST))[:_MOST_LINES]
        table = Table("Sharpe ratios, by year", columns, Chart("lines", drawn, "Sharpe ratio"))
        more = [Figure(f"sharpe[{n}]", x, "decimal", f"That of {n}") for n, x in averages.items()]
        label = SHARPE.judging(sizes.size, f"Warns past {limit:g} in any year.")
        figures = {"highest_sharpe": sizes[i, year]}
        return [label.finding("warn" if too_high else "pass", summary, figures, [table], more=more)]

"""A fitted proxy, as Python sees it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.charts import plotted
from esg.display import Displayed
from esg.errors import InputError, suggestion
from esg.nested.fit import Fit
from esg.numerics.arrays import Flags, Floats, floats
from esg.tables import Table
from esg.workflow.commands.arguments import chosen
from reports import proxy as report
from validation.findings import SEVERITY, Findings, Verdict

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


class OutsideRange(UserWarning):
    """A proxy was asked about a point beyond those that it was fitted to."""


@dataclass(frozen=True, eq=False, repr=False)
class Proxy(Displayed):
    """That of `name`, and `proxy["Savings"]` is another liability's. Call it with factors by name,
    as numbers or arrays, or with a DataFrame. A factor that is left out is at today's."""

    folder: Path
    fits: Mapping[str, Fit]
    name: str
    findings: Findings
    notes: tuple[str, ...]
    illustrative: bool
    fail_on: str

    def __getitem__(self, liability: str) -> "Proxy":
        return replace(self, name=chosen(self.fits, liability).name)

    @property
    def _fit(self) -> Fit:
        return self.fits[self.name]

    @property
    def verdict(self) -> Verdict:
        return self.findings.verdict

    @property
    def failed(self) -> bool:
        """Whether the verdict reached `fail_on`."""
        return SEVERITY[self.verdict] >= SEVERITY[self.fail_on]

    @property
    def summary(self) -> dict[str, str]:
        """A line for each liability."""
        return {name: report.loss_line(fit) for name, fit in self.fits.items()}

    @property
    def factors(self) -> tuple[str, ...]:
        return self._fit.sample.factors

    @property
    def today(self) -> float:
        """Its value on today's market."""
        return self._fit.today

    @property
    def loss(self) -> float:
        """The 99.5% point of its loss over a real-world year."""
        return self._fit.loss

    @property
    def loss_error(self) -> float:
        """The standard error of that."""
        return self._fit.loss_error

    @property
    def rmse(self) -> float:
        """On the validation points, or NaN if there are none."""
        return self._fit.rmse

    @property
    def terms(self) -> "pd.DataFrame":
        """As `terms.csv`."""
        import pandas as pd

        return pd.DataFrame(report.term_records(self._fit))

    @property
    def states(self) -> "pd.DataFrame":
        """The factors after each real-world year, and its `loss`."""
        import pandas as pd

        fit = self._fit
        return pd.DataFrame(fit.sample.states, columns=list(self.factors)).assign(loss=fit.losses)

    def __call__(self, points: Any = None, /, **factors: Any) -> Floats:
        """Its values. It warns with `OutsideRange` of a point beyond its fitting range."""
        own, polynomial = self._points(points, factors), self._fit.polynomial
        rows = own.reshape(-1, own.shape[-1])
        if (outside := polynomial.outside(rows)).any():
            row, factor = np.argwhere(outside)[0]
            message = (
                f"{outside.any(axis=1).sum():,} of {len(rows):,} point(s) are outside the fitting "
                f"range, so their values are extrapolated. First, {self.factors[factor]} is "
                f"{rows[row, factor]:g}, where the range is {polynomial.low[factor]:g} to "
                f"{polynomial.high[factor]:g}."
            )
            warnings.warn(message, OutsideRange, stacklevel=2)
        return polynomial(rows).reshape(own.shape[:-1])[()]

    def outside(self, points: Any = None, /, **factors: Any) -> Flags:
        """Which of these points are beyond its fitting range."""
        return np.asarray(self._fit.polynomial.outside(self._points(points, factors)).any(axis=-1))

    def _points(self, points: Any, factors: Mapping[str, Any]) -> Floats:
        """(..., factor)."""
        if points is not None and not hasattr(points, "keys"):
            raise InputError("points: give a DataFrame or a dictionary, with the factors by name")
        given = {**({} if points is None else points), **factors}
        for name in (name for name in given if name not in (*self.factors, "outer", "loss")):
            raise InputError(
                f'the proxy has no factor "{name}"; {suggestion(str(name), self.factors)}'
            )
        try:
            pairs = zip(self.factors, self._fit.sample.today, strict=True)
            return np.stack(
                np.broadcast_arrays(*(floats(given.get(n, x)) for n, x in pairs)), axis=-1
            )
        except (TypeError, ValueError):
            raise InputError(
                "points: give each factor as a number, or as numbers of one length"
            ) from None

    def plot(self, factor: str | None = None) -> "Figure":
        """The proxy along one factor, or by default the distribution of its loss."""
        if factor is not None and factor not in self.factors:
            raise InputError(
                f'the proxy has no factor "{factor}"; {suggestion(factor, self.factors)}'
            )
        fit = self._fit
        return plotted(
            report.distribution(fit)
            if factor is None
            else report.along(fit, self.factors.index(factor))
        )

    def _in_short(self) -> tuple[list[str], Table]:
        first = f"A{'n illustrative' * self.illustrative} proxy, in {self.folder}."
        return [first, f"Verdict: {self.verdict}.", *self.notes], report.overview(
            list(self.fits.values())
        )

"""The contracts of the table `liabilities`, as functions of a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from esg.errors import InputError
from esg.group.names import rate_columns
from esg.group.views import View
from esg.market.contracts import Contract
from esg.market.curve import Curve
from esg.market.data import IndexTerms
from esg.numerics.arrays import Floats, floats
from esg.pricing import strategies
from esg.pricing.liability import WithProfits
from esg.scenarios.batch import Batch
from esg.scenarios.variable import INFLATION_INDEX, Variable


@dataclass(frozen=True, eq=False)
class Shapes:
    """The sum of some rows, on a set with this curve and these indices. Gives present values.

    A row in one of the `others` is valued in that currency, and converted at today's rate.
    In a nested set, each fund was bought on the market of `today`.
    """

    contracts: Sequence[Contract]
    curve: Curve
    indices: Sequence[IndexTerms]
    others: "Mapping[str, tuple[View, Shapes]]" = field(default_factory=dict)
    today: Batch | None = None

    def __call__(self, batch: Batch) -> Floats:
        total = np.zeros(len(batch))
        for code in dict.fromkeys(one.currency for one in self.contracts if one.currency):
            rows = [replace(one, currency="") for one in self.contracts if one.currency == code]
            if code not in self.others:
                raise InputError(f"{rows[0].place}: the set has no {code}; add that currency")
            view, shapes = self.others[code]
            spot = batch.series[rate_columns(code)[0].name][:, 0]
            today = None if self.today is None else view(self.today)
            total += spot * replace(shapes, contracts=rows, today=today)(view(batch))
        for one in (one for one in self.contracts if not one.currency):
            try:
                total += one.amount * getattr(self, f"_{one.kind}")(one, batch)
            except InputError as error:
                raise InputError(f"{one.place}: {error}") from None
        return total

    def _savings(self, one: Contract, batch: Batch) -> Floats:
        terms = one.bonds, one.guarantee, one.profit_share
        held, years = self._held(one, batch), _years(one, batch)
        return WithProfits(
            self.curve, held, *terms, base_lapse=one.lapse, term=years, today=self.today
        )(batch)

    def _unit_linked(self, one: Contract, batch: Batch) -> Floats:
        """What the fund lacks of the guaranteed sum, for those who stay to the term."""
        years = _years(one, batch)
        growth = strategies.mix_growth(batch, one.bonds, self._held(one, batch), self.today)[
            :, :years
        ]
        lack = (1 + one.guarantee) ** years - (growth * (1 - one.charge)).prod(axis=1)
        deflator = strategies.year_deflators(batch, self.curve)[:, years]
        return floats((1 - one.lapse) ** years * deflator * np.maximum(lack, 0))

    def _annuity_option(self, one: Contract, batch: Batch) -> Floats:
        """What it costs, beyond the sum itself, to turn that into yearly payments in arrears."""
        date, years = batch.grid.yearly[_years(one, batch)], range(1, int(one.payments) + 1)
        promised = sum((1 + one.guarantee) ** -year for year in years)
        cost = sum((batch.discount(year)[:, date] for year in years), np.zeros(1))
        return floats(batch.deflator[:, date] * np.maximum(cost / promised - 1, 0))

    def _fixed(self, one: Contract, batch: Batch) -> Floats:
        return self._paid(one, batch, batch.deflator)

    def _indexed(self, one: Contract, batch: Batch) -> Floats:
        if INFLATION_INDEX.name not in batch.series:
            raise InputError("the set has no inflation; add that table, or make this row fixed")
        return self._paid(one, batch, batch.deflator * batch.series[INFLATION_INDEX.name])

    def _paid(self, one: Contract, batch: Batch, deflated: Floats) -> Floats:
        """A payment between two dates is shared between them, keeping its value on the curve."""
        times, due = batch.grid.times, one.term + np.arange(one.payments)
        _require_dates(due[-1], batch)
        later = np.searchsorted(times, due - 1e-9).clip(1, len(times) - 1)
        share = (due - times[later - 1]) / batch.grid.steps[later - 1]
        weights = np.zeros(len(times))
        for dates, shares in ((later, share), (later - 1, 1 - share)):
            np.add.at(weights, dates, shares * self.curve.discount(due))
        used = np.flatnonzero(weights)
        return floats(deflated[:, used] @ (weights / self.curve.discount(times))[used])

    def _held(self, one: Contract, batch: Batch) -> dict[str, float]:
        """The first index of each kind."""
        held: dict[str, float] = {}
        for kind, share in (("equity", one.equity), ("property", one.property)):
            own = (Variable("total_return", i.name).name for i in self.indices if i.kind == kind)
            column = next((name for name in own if name in batch.series), None)
            if share and column is None:
                raise InputError(f"the set has no {kind} index; add one, or clear this share")
            held |= {column: share} if share and column else {}
        return held


def _years(one: Contract, batch: Batch) -> int:
    """They count from the first yearly date, as the reference liability's do."""
    yearly, years = batch.grid.yearly, int(one.term)
    _require_dates(batch.grid.times[yearly[0]] + years, batch)
    if years >= len(yearly):
        raise InputError(f"it needs a date in each of {years} years; give a set with yearly dates")
    return years


def _require_dates(last: float, batch: Batch) -> None:
    if last > (horizon := batch.grid.times[-1]) + 1e-9:
        raise InputError(
            f"it runs to year {last:g}, and the set ends at {horizon:g}; raise horizon"
        )

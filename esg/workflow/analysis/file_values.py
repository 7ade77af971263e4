"""The liabilities on someone else's scenarios: as they stand, and without their martingale errors.

The second is the first less its regression on those errors, as with control variates.
"""

from collections.abc import Sequence

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.store import ScenarioSource
from esg.workflow.analysis.valuing import Portfolio, Values
from validation.changes import Valued
from validation.check import Subject
from validation.groups import Groups

_YEARS = (10, 20, 30, 5, 15, 25, 2, 40, 7, 12, 1, 3)  # by importance
_BOND, _SCENARIOS_A_CONTROL = 10, 25


def file_values(
    subject: Subject, source: ScenarioSource, portfolio: Portfolio, terms: Sequence[float]
) -> tuple[Values, Values]:
    """Their errors are the textbook ones. `terms` are of the bonds that the file itself holds."""
    term = min(terms, key=lambda one: abs(one - _BOND))
    bound, groups, start = portfolio.on(subject), Groups.of(subject), 0
    indices = [one.name for one in subject.variables if one.kind == "total_return"]
    sums, products = floats(0.0), floats(0.0)
    with serial_blas():
        for batch in source.batches():
            both = np.hstack([bound(batch), _errors(batch, subject, indices, term)])
            members = groups.members(start, len(batch))
            sums, start = sums + members @ both, start + len(batch)
            products = products + both.T @ (members.sum(axis=0)[:, None] * both)
        total, count = sums.sum(axis=0), len(bound.functions)
        means = total / subject.count
        covariance = products / subject.count - np.outer(means, means)
        slopes = np.linalg.lstsq(covariance[count:, count:], covariance[count:, :count], 1e-8)[0]
    rows = np.vstack([means, groups.samples(total, sums)])

    def valued(own: Floats) -> Values:
        errors = groups.scale * own[1:].std(axis=0, ddof=1)
        return {
            name: Valued(float(one[0]), float(error), tuple(one[1:].tolist()))
            for name, one, error in zip(bound.functions, own.T, errors, strict=True)
        }

    return valued(rows[:, :count]), valued(rows[:, :count] - rows[:, count:] @ slopes)


def _errors(batch: Batch, subject: Subject, indices: Sequence[str], term: float) -> Floats:
    """(scenario, control): deflated prices over today's, less 1."""
    grid, found = batch.grid, [np.zeros(len(batch))]
    for date in dict.fromkeys(filter(None, map(grid.nearest_date, _YEARS))):
        time, deflator = grid.times[date], batch.deflator[:, date]
        found += [deflator * batch[name][:, date] - 1 for name in indices]
        for years, price in ((0.0, 1.0), (term, batch.bond(term)[:, date])):
            found.append(deflator * price / subject.curve.discount(time + years) - 1)
    if not np.isfinite(found).all():
        raise InputError("an index of the file has no finite value somewhere; see `esg validate`")
    return np.column_stack(found[: 1 + subject.count // _SCENARIOS_A_CONTROL])

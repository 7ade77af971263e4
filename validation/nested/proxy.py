"""The tests of a proxy."""

import numpy as np

from esg.nested.fit import Fit
from esg.tables import Chart, Column, Table, amount, amount_unit
from validation.check import Label
from validation.findings import Finding, Verdict
from validation.tolerances import Tolerances

_SECTION = "Tests"
_METHOD = (
    "The validation points take no part in the fit. Each has a full set, whose own noise counts "
    "among these errors."
)
_RANGE = (
    "A polynomial says nothing sure beyond the points that it was fitted to. The states near the "
    "99.5% loss are those from 99.3% to 99.7%."
)
_MOST_OUTSIDE, _FEWEST_POINTS, _NOISES = 0.2, 10, 3


def out_of_sample(fit: Fit, tolerances: Tolerances) -> Finding:
    limit, errors, loss = tolerances.proxy_pct / 100, fit.errors, abs(fit.loss)
    label = Label(f"out_of_sample[{fit.name}]", f"Out of sample, {fit.name}", _SECTION, _METHOD)
    label = label.judging(
        len(errors),
        f"Warns past {limit:.1%} of the loss, or with under {_FEWEST_POINTS} points. Fails past "
        f"{limit * tolerances.worst_point:.1%}, unless the points' own noise explains it.",
    )
    if not len(errors):
        return label.finding("warn", "Nothing tests this proxy: set nest.validation to 20 or more.")
    share = fit.rmse / loss if loss > fit.rounding else np.inf
    verdict: Verdict = "pass" if share <= limit else "warn"
    if share > limit * tolerances.worst_point and fit.rmse > _NOISES * fit.noise + fit.rounding:
        verdict = "fail"
    summary = f"On {len(errors)} validation point(s) the RMSE is {amount(fit.rmse, 3)}"
    summary += f", or {share:.1%} of the loss." if share < 10 else "."
    if len(fit.polynomial.powers) == 1:
        summary += (
            " The proxy is a constant: check that the values should not move with any factor."
        )
    if verdict == "fail" or (verdict == "warn" and share < 10):
        summary += (
            " Raise nest.outer or vary fewer factors, and check that each value is its point's."
        )
    elif verdict == "warn":
        summary += " There is no loss to judge that by."
    elif len(errors) < _FEWEST_POINTS:
        verdict, summary = "warn", f"{summary} So few prove little: raise nest.validation to 20."
    values, unit = fit.values[fit.sample.fitting :], amount_unit(fit.values)
    order = np.argsort(values)
    columns = (
        Column("Full set", values[order], unit),
        Column("Proxy", (values + errors)[order], unit),
        Column("Error", errors[order], unit),
        Column("Outer point", fit.sample.fitting + 1 + order, "count"),
    )
    table = Table(
        f"Errors at the validation points: {fit.name}",
        columns,
        Chart("points", ("Error",), "Proxy less full set"),
    )
    return label.finding(verdict, summary, {"rmse": fit.rmse, "rmse_over_loss": share}, [table])


def within_range(fit: Fit, design: str) -> Finding:
    outside = fit.polynomial.outside(fit.sample.states)
    every, near = (float(one.any(axis=1).mean()) for one in (outside, outside[fit.biting]))
    label = Label(
        f"in_range[{fit.name}]", f"Within the fitting range, {fit.name}", _SECTION, _RANGE
    )
    label = label.judging(len(outside), f"Warns past {_MOST_OUTSIDE:.0%} of those near the loss.")
    summary = f"{every:.2%} of the real-world states are outside it, "
    summary += f"and {near:.0%} of those near the loss."
    today = fit.polynomial.outside(fit.sample.today[None])[0]
    if far := near > _MOST_OUTSIDE or today.any():
        name = fit.sample.factors[
            (today if today.any() else outside[fit.biting].sum(axis=0)).argmax()
        ]
        what = "value today" if today.any() else "loss"
        cure = f"widen the range of {name}" if design == "ranges" else "raise nest.outer"
        summary += f" The {what} is extrapolated: {cure}."
    return label.finding(
        "warn" if far else "pass", summary, {"outside": every, "outside_at_the_loss": near}
    )

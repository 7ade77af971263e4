"""Tests of the simulation itself: its random numbers and its time step."""

from dataclasses import replace

import numpy as np
from scipy import special

from esg.models.lmm.simulator import StepsForwards
from esg.models.protocols import Refines
from esg.numerics.arrays import Floats, floats
from esg.pricing.payoffs import on_grid
from esg.scenarios.grid import Grid
from esg.simulation.economy import Economy
from esg.tables import Chart, Column, Table
from validation.check import Label, Subject, worst
from validation.findings import Finding, Verdict
from validation.option_sets import OptionSet, standard_swaptions

RANDOM_NUMBERS = Label(
    "random_numbers",
    "Random numbers",
    "Sampling",
    "The first batch's draws, before any whitening, against independent standard normals. Each "
    "statistic is in standard errors of pseudo-random draws; Sobol points do better than those.",
)
TIME_STEP = Label(
    "time_step",
    "Time-step bias",
    "Sampling",
    "The same Brownian paths, at the model's step and at half of it. The bias is taken as twice "
    "the change in each swaption's volatility, as for a scheme of order one.",
)
NEEDS_THE_MODEL = "It needs the model that made the set."
_QUANTILES = (0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999)
_PAIRED_SCENARIOS, _TENOR = 1000, 10


def random_numbers(subject: Subject, numbers: Floats, *, paired: bool) -> Finding:
    """`numbers` is (component, scenario). Of antithetic pairs, only the first is random."""
    x = numbers[:, ::2] if paired else numbers
    squares = x * x
    tests = {  # the statistic, its expected value, and its variance for one draw
        "Mean": (x.mean(), 0.0, 1.0),
        "Variance": (squares.mean(), 1.0, 2.0),
        "Third moment": (np.vdot(squares, x) / x.size, 0.0, 15.0),
        "Fourth moment": (np.vdot(squares, squares) / x.size, 3.0, 96.0),
    }
    if len(x) > 1:
        # Two far Sobol coordinates can be less even than random ones, hence the factor 4.
        neighbours = np.vdot(x[1:], x[:-1]) / x[1:].size
        tests["Correlation of neighbouring components"] = (neighbours, 0.0, 4.0)
    for share in _QUANTILES:
        if x.size * min(share, 1 - share) >= 20:
            below = np.count_nonzero(x < special.ndtri(share)) / x.size
            tests[f"Share below the {share:.1%} quantile"] = (below, share, share * (1 - share))
    found, expected, variance = floats(list(tests.values())).T
    scores = (found - expected) / np.sqrt(variance / x.size)
    columns = (
        Column("Number", np.arange(1, len(tests) + 1), "count"),
        Column("Found", found, "ratio"),
        Column("Expected", expected, "ratio"),
        Column("Standard errors", scores),
        Column("Statistic", list(tests), "text"),
    )
    table = Table(
        "Draws against the normal law", columns, Chart("points", ("Standard errors",), "Gap")
    )
    if x.size < 200:
        return RANDOM_NUMBERS.not_run("There are too few draws to test.", [table])
    (i,) = worst(np.abs(scores))
    summary = f"The largest gap is {abs(scores[i]):.1f} standard errors: {list(tests)[i].lower()}."
    most = special.ndtri(1 - subject.chance / 2 / len(tests))
    label = RANDOM_NUMBERS.judging(len(tests), f"Fails past {most:.1f} standard errors.")
    verdict: Verdict = "pass" if abs(scores[i]) <= most else "fail"
    return label.finding(verdict, summary, {"score": abs(scores[i])}, [table])


def time_step(subject: Subject, economy: Economy) -> Finding:
    if not isinstance(economy.model, Refines):
        return TIME_STEP.not_run("The model cannot halve its step.")
    limit = f"Warns past {subject.tolerances.time_step_bp:g} bp, beyond its 95% band."
    if economy.model.refined() is None:
        return TIME_STEP.judging(0, limit).finding(
            "pass", "The model is sampled exactly.", {"bias_bp": 0.0}
        )
    standard = standard_swaptions(subject, (1, 2, 5, 10, 20, 30), (_TENOR,))
    quotes = tuple(q for q in standard if on_grid(q.on(subject.curve), subject.grid))
    if not quotes:
        return TIME_STEP.not_run("It needs bonds of 1 to 10 years.")
    read = None
    if isinstance(economy.simulator, StepsForwards):  # no forward depends on a later one
        grid, last = subject.grid, 12 * max(quote.expiry for quote in quotes) + 1e-6
        dates = tuple(months for months in grid.date_months if months < last)
        terms = tuple(months for months in grid.term_months if months <= 12 * _TENOR)
        subject = replace(subject, grid=(read := Grid(dates, terms)))
    chosen = OptionSet(subject, quotes, tuple(quote.on(subject.curve) for quote in quotes))
    vega = chosen.options.vega(np.full(len(quotes), 0.01))  # at the money, the same at any level
    change = np.concatenate(
        [
            (np.abs(chosen.payoffs.swaps(coarse)) - np.abs(chosen.payoffs.swaps(fine))).T / vega
            for coarse, fine in economy.step_pairs(_PAIRED_SCENARIOS, read)
        ]
    )
    bias, width = change.mean(axis=0), 1.96 * change.std(axis=0) / np.sqrt(len(change))
    columns = (
        Column("Expiry", [quote.expiry for quote in quotes], "years"),
        Column("Bias", bias, "bp"),
        Column("Lower 95%", -width, "bp"),
        Column("Upper 95%", width, "bp"),
    )
    chart = Chart("band", ("Bias", "Lower 95%", "Upper 95%"), "Normal volatility")
    tables = [Table("Bias in ATM options on the 10Y swap", columns, chart)]
    (i,) = worst(np.abs(bias))
    summary = f"At most {bias[i] * 1e4:+.3f} bp, for {quotes[i].label} (±{width[i] * 1e4:.3f})."
    figures, label = {"bias_bp": abs(bias[i]) * 1e4}, TIME_STEP.judging(len(quotes), limit)
    if ((np.abs(bias) - width) * 1e4 <= subject.tolerances.time_step_bp).all():
        return label.finding("pass", summary, figures, tables)
    return label.finding("warn", f"{summary} Raise model.sub_steps.", figures, tables)

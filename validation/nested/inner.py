"""The tests of a nested set's inner scenarios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from esg.errors import some_of
from esg.nested.design import Design
from esg.nested.factors import RATE_VOLATILITY
from esg.nested.scenarios import NestedSet
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.tables import Chart, Column, Table
from validation.basics import values_finding
from validation.check import FEWEST_SCENARIOS, Label, Subject, worst
from validation.findings import Finding, Verdict
from validation.nested.observing import Observed, Observer

_SECTION = "Inner scenarios"
OPENING = Label(
    "opening",
    "Each scenario opens on its point",
    _SECTION,
    "At time 0, every bond is on its point's curve. Each other factor is read back from the "
    "scenarios, and is its point's, or today's if it is held.",
)
DRIFTS = Label(
    "martingales",
    "Martingales at every point",
    _SECTION,
    "Deflated, each holding should earn nothing. Its return a year is averaged over each point's "
    "scenarios, and regressed on a constant, on each factor and on its square. So a fault that "
    "grows with a factor shows, even if it is zero on average.",
)
REBUILT = Label(
    "rebuilt",
    "Against a model built for the point",
    _SECTION,
    "Many points share one call of the rate model. At the first and the two most extreme, the "
    "model is also built by itself, and given the same draws.",
)
_ROUNDING, _TRIED, _EDGE, _BINS = 1e-9, 16, 0.99, 10


def inner_findings(observer: Observer, observed: Observed) -> list[Finding]:
    subject, scenarios, (openings, drifts) = observer.subject, observer.scenarios, observer.names
    columns, design = len(scenarios.today.columns()), scenarios.design
    errors = observed.drifts / design.counts[:, None]
    with serial_blas(), np.errstate(all="ignore"):
        return [
            values_finding(columns, observed.unusable, observed.first_unusable),
            _with_gaps(
                _opening(subject, openings, observed.openings),
                observer.unread,
                "add 5 and 10 to zc_terms and asset_terms",
            ),
            _with_gaps(
                _drifts(subject, design, drifts, errors),
                observer.untested,
                "it needs a claim with one price",
            ),
            _rebuilt(scenarios),
        ]


def _opening(subject: Subject, names: list[str], gaps: Floats) -> Finding:
    limit, (point, item) = subject.tolerances.curve_bp, worst(gaps)
    label, size = OPENING.judging(gaps.size, f"Fails past {limit:g} bp."), gaps[point, item]
    columns = Column("What", names, "text"), Column("Largest gap", gaps.max(axis=0) / 1e4, "bp")
    summary = f"The largest gap is {size:.2f} bp"
    summary += (
        f", in {names[item].replace('The ', 'the ')} at outer point {point + 1}."
        if not size < 0.005
        else "."
    )
    verdict: Verdict = "pass" if size <= limit else "fail"
    return label.finding(verdict, summary, {"opening_bp": size}, [Table("At time 0", columns)])


def _with_gaps(found: Finding, untested: list[str], cure: str) -> Finding:
    if not untested or found.verdict == "fail":
        return found
    summary = f"Nothing tested {some_of(untested)}: {cure}. {found.summary}"
    return replace(found, verdict="warn", summary=summary)


def _shapes(design: Design) -> Iterator[tuple[str, int | None, Floats]]:
    """Each has a mean square of 1, and is clear of the earlier ones of its factor."""
    yield "on average", None, np.ones(len(design.points))
    for number, (factor, values) in enumerate(zip(design.factors, design.points.T, strict=True)):
        if len(np.unique(values)) > 2:
            scores = (values - values.mean()) / values.std()
            rows = np.linalg.qr(np.vander(scores, 3, increasing=True))[0].T * np.sqrt(len(values))
            yield f"with {factor.name}", number, rows[1] * np.sign(rows[1] @ scores)
            yield (
                f"with the square of {factor.name}",
                number,
                rows[2] * np.sign(rows[2] @ scores**2),
            )


def _drifts(subject: Subject, design: Design, names: list[str], errors: Floats) -> Finding:
    """`errors` are (point, holding)."""
    count, allowed = len(errors), subject.tolerances.nested_bp / 1e4
    if count < FEWEST_SCENARIOS:
        return DRIFTS.finding(
            "warn", f"Under {FEWEST_SCENARIOS} points cannot be tested: raise nest.outer."
        )
    ways, factors, shapes = zip(*_shapes(design), strict=True)
    sizes, widths, largest = (np.empty((len(ways), len(names))) for _ in range(3))
    centred = errors - errors.mean(axis=0)
    for i, shape in enumerate(shapes):  # each is in the edge's terms
        edge, sizes[i] = np.quantile(np.abs(shape), _EDGE), shape @ errors / count
        rest = centred - np.outer(shape, sizes[i]) * bool(i)
        spread = np.maximum(rest.std(axis=0), (parts := rest * shape[:, None]).std(axis=0))
        sizes[i], widths[i] = edge * sizes[i], edge * spread / np.sqrt(count - 2)
        largest[i] = edge * np.abs(parts).max(axis=0) / count
    reach = special.stdtrit(count - 2, 1 - subject.chance / sizes.size / 2)
    # As in any set, a miss that one point explains is not taken for a bias.
    shares = np.abs(sizes) / (reach * widths + largest + allowed + _ROUNDING**2)
    (way, item), chosen = worst(shares), np.nan_to_num(shares, nan=np.inf).argmax(axis=0)
    size, passed = sizes[way, item] * 1e4, bool(shares[way, item] <= 1)
    summary = (
        f"{len(names)} holdings. {'Nearest its limit' if passed else 'Past its limit'}: "
        f"{names[item]} earns {size:+.2f} bp a year {ways[way]}, with a standard error of "
        f"{widths[way, item] * 1e4:.2f}."
    )
    summary += " Narrow the ranges, or check the model with `esg run`." * (not passed)
    rows = chosen, np.arange(len(names))
    columns = (
        Column("Holding", names, "text"),
        Column("Its largest drift is", [ways[i] for i in chosen], "text"),
        Column("At the edge", sizes[rows], "bp"),
        Column("Standard error", widths[rows], "bp"),
    )
    tables = [
        _along(design, factors[way] or 0, names[item], errors[:, item]),
        Table("Deflated returns a year", columns),
    ]
    limit = f"{subject.tolerances.bias_text} It allows {allowed * 1e4:g} bp a year besides."
    return DRIFTS.judging(sizes.size, limit).finding(
        "pass" if passed else "fail", summary, {"drift_bp": abs(size)}, tables
    )


def _along(design: Design, factor: int, name: str, errors: Floats) -> Table:
    values = design.points[:, factor]
    bins = np.array_split(np.argsort(values), _BINS)
    widths = floats([1.96 * errors[rows].std(ddof=1) / np.sqrt(len(rows)) for rows in bins])
    columns = (
        Column(design.factors[factor].name, [values[rows].mean() for rows in bins]),
        Column("Scenarios", [errors[rows].mean() for rows in bins], "bp"),
        Column("Lower 95%", -widths, "bp"),
        Column("Upper 95%", widths, "bp"),
    )
    chart = Chart("band", ("Scenarios", "Lower 95%", "Upper 95%"), "Deflated return a year")
    return Table(f"Drift of {name}, by tenths of the points", columns, chart)


def _rebuilt(scenarios: NestedSet) -> Finding:
    points, gaps = scenarios.design.points, []
    scores = ((points - points.mean(axis=0)) / np.maximum(points.std(axis=0), _ROUNDING)).sum(
        axis=1
    )
    owners = np.repeat(np.unique([0, scores.argmin(), scores.argmax()]), _TRIED)
    for code, rates in scenarios.rates.items():
        markets, shape = scenarios.markets(code, owners), rates.economy.simulator.shape
        if rates.at_once and markets.move_rates:
            draws = np.random.default_rng(0).standard_normal(
                (len(owners), len(shape.steps), shape.drivers)
            )
            curves, scales = markets.curves, markets.of(RATE_VOLATILITY)
            ours = rates.simulate(curves, scales, draws)[0]
            for number, scale in enumerate(scales.tolist()):
                rows = np.flatnonzero(curves.which == number)
                own, built = (
                    ours.select(rows),
                    rates.built(curves[number], scale).simulate(draws[rows]),
                )
                gaps.append(np.abs(np.log(own.bonds / built.bonds)).max())
    if not gaps:
        return REBUILT.absent("No rate model simulates several markets at once.")
    gap, label = float(np.max(gaps)), REBUILT.judging(len(gaps), f"Fails past {_ROUNDING:.0e}.")
    summary = f"Their bonds differ by {gap:.0e} at most."
    return label.finding("pass" if gap <= _ROUNDING else "fail", summary, {"rebuilt_gap": gap})

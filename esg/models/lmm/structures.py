"""Volatility structures: from a few parameters to each forward's volatility in each year.

A cell is a calendar year `i` and a forward `k >= i`, which fixes at time `k`. A structure reads
its knots back from its parameters' names, and is flat past the last of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from esg.models.lmm.options import CURVES, LEVEL, LmmOptions
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.fitting import Parameter, differences, indexed

Surface = Callable[[Floats], tuple[Floats, Floats]]  # volatility (cell,), slopes (cell, parameter)

_KNOTS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)
# A step of 10% between neighbours costs as much as this error, in bp, on every quote.
_SMOOTH_COST, _BUCKET_COST = 0.055, 0.05
# Each smooth curve stiffens past this many years. Its far knots rest on few quotes, and the last
# one continues for ever, so noise there would move every long volatility.
_STIFF_FROM = (18, 40, 28)
_BLACK = Parameter("black_vol", 0.05, 1e-5, 5.0, "pct", "Shifted Black volatility")
_SCALE = Parameter("scale", 1.0, 0.05, 20.0, "number", "Multiplies the forward fixing then")


@dataclass(frozen=True)
class Reach:
    """The last year and forward that the quotes depend on, and their typical volatility."""

    year: int
    forward: int
    normal_vol: float
    black_vol: float


class Structure(Protocol):
    @property
    def normal(self) -> bool:
        """Whether it gives normal volatilities at today's forwards, or shifted Black ones."""

    @property
    def formula(self) -> str: ...

    def problem(self, reach: Reach) -> tuple[list[Parameter], Floats]:
        """The parameters, and the penalty rows that keep them smooth."""

    def surface(self, names: Sequence[str], years: Ints, forwards: Ints) -> Surface: ...


def _knots(last: int) -> list[int]:
    return [knot for knot in _KNOTS if knot < last] + [last]


def _hats(names: Sequence[str], name: str, points: Ints) -> Floats:
    """Weights (cell, parameter) that interpolate the curve `name` linearly."""
    columns = indexed({n: position for position, n in enumerate(names)}, name)
    knots = [knot for (knot,) in columns]
    weights = np.zeros((len(points), len(names)))
    for column, unit in zip(columns.values(), np.eye(len(knots)), strict=True):
        weights[:, int(column)] = np.interp(points, knots, unit)
    return weights


def _weighted(design: Floats, x: Floats) -> Floats:
    """`design @ x`. That product rounds a cell by its place in the table, so a path would depend
    on how many forwards are simulated."""
    return floats(np.einsum("cp,p->c", design, x))


def _names(parameters: Sequence[Parameter]) -> list[str]:
    return [parameter.name for parameter in parameters]


class Smooth:
    normal = True
    formula = (
        "The log of each forward's normal volatility is a level plus three piecewise-linear "
        "curves: in calendar time, in time to fixing, and in the forward's fixing date."
    )

    def problem(self, reach: Reach) -> tuple[list[Parameter], Floats]:
        ends = (reach.year, reach.forward, reach.forward)
        curves = [
            [curve.at(knot).fixed_at(None if knot else 0.0) for knot in _knots(last)]
            for curve, last in zip(CURVES, ends, strict=True)
        ]
        parameters = [replace(LEVEL, start=reach.normal_vol), *(p for c in curves for p in c)]
        steps = np.vstack([differences(parameters, _names(curve)) for curve in curves])
        reaches = zip(ends, _STIFF_FROM, strict=True)
        stiffness = [1 + (knot / far) ** 4 for last, far in reaches for knot in _knots(last)[1:]]
        return parameters, floats(10 * _SMOOTH_COST * floats(stiffness)[:, None] * steps)

    def surface(self, names: Sequence[str], years: Ints, forwards: Ints) -> Surface:
        axes = zip(CURVES, (years, forwards - years, forwards), strict=True)
        design = floats(sum(_hats(names, curve.name, points) for curve, points in axes))
        level = names.index(LEVEL.name)

        def evaluate(x: Floats) -> tuple[Floats, Floats]:
            shape = np.exp(_weighted(design, x))
            slopes = design * (x[level] * shape)[:, None]
            slopes[:, level] = shape
            return x[level] * shape, slopes

        return evaluate


@dataclass(frozen=True)
class OneCurve:
    """One volatility for each forward, or for each whole number of years to fixing."""

    by_time_to_fixing: bool
    formula: str
    normal = False

    def problem(self, reach: Reach) -> tuple[list[Parameter], Floats]:
        where = "that many years before fixing" if self.by_time_to_fixing else "of that forward"
        one = replace(_BLACK, start=reach.black_vol, meaning=f"{_BLACK.meaning} {where}")
        parameters = [one.at(k) for k in range(reach.forward + 1)]
        steps = differences(parameters, _names(parameters))
        return parameters, 40 * _BUCKET_COST / reach.black_vol * steps

    def surface(self, names: Sequence[str], years: Ints, forwards: Ints) -> Surface:
        design = _hats(names, _BLACK.name, forwards - years if self.by_time_to_fixing else forwards)
        return lambda x: (_weighted(design, x), design)


class Piecewise:
    normal = False
    formula = (
        "Shifted Black volatility is constant on each bucket of calendar years and of fixing "
        "dates, and free from one bucket to the next."
    )

    def problem(self, reach: Reach) -> tuple[list[Parameter], Floats]:
        meaning = f"{_BLACK.meaning} from that year on, for forwards from that fixing on"
        one = replace(_BLACK, start=reach.black_vol, meaning=meaning)
        years = [knot for knot in _KNOTS if knot <= reach.year]
        forwards = [knot for knot in _KNOTS if knot <= reach.forward]
        parameters = [one.at(i, k) for i in years for k in forwards if k >= i]
        lines = [[one.at(i, k).name for k in forwards if k >= i] for i in years]
        lines += [[one.at(i, k).name for i in years if k >= i] for k in forwards]
        steps = np.vstack([differences(parameters, line) for line in lines])
        return parameters, floats(10 * _BUCKET_COST / reach.black_vol * steps)

    def surface(self, names: Sequence[str], years: Ints, forwards: Ints) -> Surface:
        columns = indexed({n: position for position, n in enumerate(names)}, _BLACK.name)
        chosen = np.zeros(len(years), dtype=np.int64)
        for (year, forward), column in columns.items():  # in rising order, so the last one wins
            chosen[(years >= year) & (forwards >= forward)] = column
        design = np.eye(len(names))[chosen]
        return lambda x: (x[chosen], design)


@dataclass(frozen=True)
class Hump:
    scaled: bool
    normal = False

    @property
    def formula(self) -> str:
        hump = "Shifted Black volatility is Rebonato's (a + b u) exp(-c u) + d, at each year's mean"
        return f"{hump} time to fixing u" + (", times a scale per forward." if self.scaled else ".")

    def problem(self, reach: Reach) -> tuple[list[Parameter], Floats]:
        typical = reach.black_vol
        hump = [
            Parameter("hump_a", 0.0, -5.0, 5.0, "pct", "Volatility at fixing, less d"),
            Parameter("hump_b", typical / 10, -5.0, 5.0, "pct", "Slope of the hump, per year"),
            Parameter("hump_c", 0.2, 0.005, 5.0, "number", "Decay of the hump, per year"),
            Parameter("hump_d", 0.8 * typical, 1e-5, 5.0, "pct", "Volatility long before fixing"),
        ]
        if not self.scaled:
            return hump, np.zeros((0, 4))
        # The scale and the hump's height are one freedom, so the first scale is held at 1.
        scales = [_SCALE.at(k).fixed_at(None if k else 1.0) for k in range(reach.forward + 1)]
        return hump + scales, 40 * _BUCKET_COST * differences(hump + scales, _names(scales))

    def surface(self, names: Sequence[str], years: Ints, forwards: Ints) -> Surface:
        to_fixing = np.maximum(forwards - years - 0.5, 0.0)
        hump = [names.index(f"hump_{letter}") for letter in "abcd"]
        design = _hats(names, _SCALE.name, forwards)

        def evaluate(x: Floats) -> tuple[Floats, Floats]:
            a, b, c, d = x[hump]
            decay = np.exp(-c * to_fixing)
            bump = (a + b * to_fixing) * decay
            scale = _weighted(design, x) if self.scaled else np.ones_like(bump)
            slopes = design * (bump + d)[:, None]
            by_letter = [decay, to_fixing * decay, -to_fixing * bump, np.ones_like(bump)]
            slopes[:, hump] = np.column_stack(by_letter) * scale[:, None]
            return scale * (bump + d), slopes

        return evaluate


@dataclass(frozen=True)
class Flat:
    normal: bool
    fixed: float | None

    @property
    def formula(self) -> str:
        return (
            f"Every forward has the same {'normal' if self.normal else 'shifted Black'} volatility."
        )

    def problem(self, reach: Reach) -> tuple[list[Parameter], Floats]:
        one = replace(LEVEL, meaning="Normal volatility") if self.normal else _BLACK
        return [one.fixed_at(self.fixed)], np.zeros((0, 1))

    def surface(self, names: Sequence[str], years: Ints, forwards: Ints) -> Surface:
        design = np.zeros((len(years), len(names)))
        design[:, names.index(LEVEL.name if self.normal else _BLACK.name)] = 1.0
        return lambda x: (_weighted(design, x), design)


def structure_of(options: LmmOptions) -> Structure:
    if options.black_vol_pct is not None:
        return Flat(False, options.black_vol_pct / 100)
    if options.volatility_bp is not None:
        return Flat(True, options.volatility_bp / 1e4)
    structures: dict[str, Structure] = {
        "smooth": Smooth(),
        "per-forward": OneCurve(False, "Each forward has one constant shifted Black volatility."),
        "time-to-fixing": OneCurve(True, "Shifted Black volatility depends on time to fixing."),
        "piecewise": Piecewise(),
        "hump": Hump(scaled=False),
        "scaled-hump": Hump(scaled=True),
        "flat": Flat(True, None),
    }
    return structures[options.structure]

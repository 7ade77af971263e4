"""One scenario's LMM forward rates, rebuilt from its shocks. It follows `esg.models.lmm.twin`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from esg.charts import GREY
from esg.models.lmm.simulator import LmmSimulator
from esg.models.lmm.twin import forward_triangle
from esg.numerics.arrays import Floats
from esg.scenarios.variable import DEFLATOR, Variable
from reports.audit.formulas import Formula, Grid, call, cells, largest_gap
from reports.audit.given import PRECISE, Comparison, CurveSheet, Scenarios
from reports.xlsx.page import Page

NewPage = Callable[[str, str, Sequence[float]], Page]  # from a name, a title and widths
_MOST_CELLS = 300_000
_FORM, _RATE = "0.000000", "0.0000%"
_WORKING = ("Variance", "Move", "Damping", "Ratio", "Log move", "Corrector", "End", "Step's ratio")


@dataclass(frozen=True, eq=False)
class Triangle:
    """`draws` are one scenario's, (step, factor). `scenario` counts from 0."""

    lmm: LmmSimulator
    draws: Floats
    scenario: int
    years: int
    tenor: int

    @property
    def dates(self) -> int:
        """How many after today: to `years`, or as many as a sheet holds with ease."""
        steps, times = self.lmm.steps, self.lmm.grid.times
        for date in range(int(np.searchsorted(times, self.years, "right")) - 1, 0, -1):
            rows = (math.ceil(times[date]) + self.tenor - steps.first[steps.dates <= date]).sum()
            if rows * (2 * steps.roots.shape[2] + 13) <= _MOST_CELLS:
                return date
        return 0

    @property
    def forwards(self) -> int:
        return math.ceil(float(self.lmm.grid.times[self.dates])) + self.tenor


def write_triangle(
    new_page: NewPage, case: Triangle, curve: CurveSheet, written: Scenarios | None
) -> Iterator[Comparison]:
    """The rebuilt prices are compared with the `written` ones, if there are any."""
    factors, name = case.draws.shape[1], f"scenario {case.scenario + 1}"
    page = new_page("Triangle", f"Forward rates of {name}", [11] * max(13, case.forwards + 1))
    shocks = new_page("Shocks", f"The model, and the shocks of {name}", [24] + [12] * (factors + 5))
    steps = new_page("Steps", "Each forward over each step", [11] * (2 * factors + 13))
    shift, cap, by_step = _write_shocks(shocks, case)
    by_date = _write_steps(steps, case, curve, shift, cap, by_step)
    grid, times = Grid(page), case.lmm.grid.times[: len(by_date)]
    page.text(
        "Each annual forward rate, at each date until its year is over. The sheet Steps works them "
        "out from today's curve and the sheet Shocks.",
        font_color=GREY,
    )
    python = forward_triangle(case.lmm, case.draws[None])[0, : len(times), : case.forwards]
    rebuilt = [[level - shift for level in levels] for levels in by_date]
    ours, rates = _write_rates(grid, "In live formulas", times, rebuilt)
    theirs, _ = _write_rates(grid, "From Python", times, python.tolist())
    yield Comparison(
        f"Forward triangle of {name}, to year {times[-1]:g}", page, largest_gap(ours, theirs)
    )
    if written and not (np.array(written.date_months) % 12).any() and times[-1] >= 1:
        gap = _write_prices(grid, case, rates, written)
        yield Comparison(f"Prices from that triangle, against the written {name}", page, gap)
    page.finish()


def _write_shocks(
    page: Page, case: Triangle
) -> tuple[Formula, Formula | None, list[tuple[Formula, Formula]]]:
    """Returns the shift, the cap, and each step's length and shocks."""
    grid, lmm = Grid(page), case.lmm
    shift = grid.line("Shift", lmm.shift, _RATE, "shift", entry=True)
    cap = None
    if np.isfinite(lmm.cap):
        cap = grid.line("Volatility cap", lmm.cap - lmm.shift, _RATE, "vol_cap", entry=True) + shift
    page.row += 1
    factors = [f"Shock {n + 1}" for n in range(case.draws.shape[1])]
    grid.header(("Step", "To date (years)", "Length (years)", *factors), frozen=True)
    by_step = []
    for step in range(np.count_nonzero(lmm.steps.dates <= case.dates)):
        grid.put(0, step + 1, "0")
        grid.put(1, lmm.grid.times[lmm.steps.dates[step]], "0.00")
        length = grid.put(2, lmm.steps.lengths[step], _FORM)
        for column, draw in enumerate(case.draws[step], start=3):
            grid.put(column, draw, _FORM, entry=True)
        by_step.append((length, cells(grid.name, page.row, 3, case.draws[step], across=True)))
        page.row += 1
    page.finish()
    return shift, cap, by_step


def _write_steps(
    page: Page,
    case: Triangle,
    curve: CurveSheet,
    shift: Formula,
    cap: Formula | None,
    by_step: Sequence[tuple[Formula, Formula]],
) -> list[list[Formula]]:
    """Returns each forward plus the shift, at each date."""
    grid, steps, factors = Grid(page), case.lmm.steps, case.draws.shape[1]
    page.text(
        f"The {case.lmm.scheme} scheme, for x, the forward plus the shift. Share is the part of "
        "the forward's year that lies past the next date. Drift adds up the bond's volatility over "
        "the earlier forwards. Damping is the volatility cap, and Ratio is x / (1 + forward).",
        font_color=GREY,
    )
    loads, drifts = ([f"{word} {n + 1}" for n in range(factors)] for word in ("Lambda", "Drift"))
    keys = ("Step", "Forward fixing (years)", "Share", "Start")
    grid.header((*keys, *loads, *drifts, *_WORKING), frozen=True)
    prices = [curve.by_month[12 * year] for year in range(case.forwards + 1)]
    levels = [prices[k] / prices[k + 1] - 1 + shift for k in range(case.forwards)]
    by_date = [list(levels)]
    for step, (length, shocks) in enumerate(by_step):
        drift: Sequence[Formula | float] = [0.0] * factors
        for k in range(steps.first[step], case.forwards):
            grid.put(0, step + 1, "0")
            grid.put(1, k, "0")
            share = grid.put(2, steps.share[step] if k == steps.first[step] else 1.0, "0.00")
            start, loadings = (
                grid.put(3, levels[k], _FORM),
                steps.roots[step, k] / length.value**0.5,
            )
            lambdas = [grid.put(4 + f, one, _FORM, entry=True) for f, one in enumerate(loadings)]
            so_far = [grid.put(4 + factors + f, one, _FORM) for f, one in enumerate(drift)]
            row = cells(grid.name, page.row, 4, loadings, across=True)
            drifts_row = cells(
                grid.name, page.row, 4 + factors, [d.value for d in so_far], across=True
            )
            root = call("SQRT", length)
            variance = length * call("SUMSQ", row)
            move = root * call("SUMPRODUCT", row, shocks + drifts_row)

            def put(name: str, formula: Formula) -> Formula:
                return grid.put(4 + 2 * factors + _WORKING.index(name), formula, _FORM)

            known = put("Variance", variance), put("Move", move), share
            levels[k], ratio = _stepped(case.lmm.scheme, put, start, shift, cap, *known)
            drift = [d + share * ratio * root * one for d, one in zip(so_far, lambdas, strict=True)]
            page.row += 1
        if step + 1 == len(by_step) or steps.dates[step + 1] != steps.dates[step]:
            by_date.append(list(levels))
    page.finish()
    return by_date


def _stepped(
    scheme: str,
    put: Callable[[str, Formula], Formula],
    start: Formula,
    shift: Formula,
    cap: Formula | None,
    variance: Formula,
    move: Formula,
    share: Formula,
) -> tuple[Formula, Formula]:
    """The new x, and the volatility of log(1 + forward) over the step as a share of lambda."""
    growth = 1 - shift + start
    if scheme == "arbitrage-free":
        level = call("MAX", start, 0) if cap is None else call("MIN", call("MAX", start, 0), cap)
        ratio = put("Step's ratio", level / growth)
        log_move = put("Log move", ratio * move + ratio**2 * variance * (share - 0.5))
        return put("End", growth * call("EXP", log_move) - 1 + shift), ratio
    damping = put("Damping", Formula("1", 1.0) if cap is None else call("MIN", 1, cap / start))
    ratio, own = put("Ratio", start / growth), damping**2 * variance
    log_move = put("Log move", damping * move + own * (share * ratio - 0.5))
    if scheme == "log-euler":
        return put("End", start * call("EXP", log_move)), put("Step's ratio", damping * ratio)
    change = ratio * (1 - ratio) * log_move * (1 + (0.5 - ratio) * log_move)
    corrector = put("Corrector", own * share * change / 2)
    end = put("End", start * call("EXP", log_move + corrector))
    return end, put("Step's ratio", damping * (ratio + end / (1 - shift + end)) / 2)


def _write_rates(
    grid: Grid, title: str, times: Floats, rates: Sequence[Sequence[Formula | float]]
) -> tuple[Formula, dict[tuple[float, int], Formula]]:
    """Returns the triangle's range, and its cells by time and forward."""
    page, forwards = grid.page, len(rates[0])
    page.row += 1
    page.heading(f"{title}: dates down, fixing dates across")
    grid.header(("Time (years)", *(f"{year}Y" for year in range(forwards))))
    top, values, found = page.row, np.zeros((len(times), forwards)), {}
    for date, time in enumerate(times):
        grid.put(0, round(time, 4), "General")
        for k in range(int(time), forwards):
            found[time, k] = grid.put(1 + k, rates[date][k], _RATE)
            values[date, k] = found[time, k].value
        page.row += 1
    return cells(grid.name, top, 1, values), found


def _write_prices(
    grid: Grid, case: Triangle, rates: dict[tuple[float, int], Formula], written: Scenarios
) -> Formula:
    """Returns the largest gap. Only yearly steps roll cash over the triangle's diagonal."""
    page, yearly, bond = grid.page, (case.lmm.grid.steps == 1).all(), f"{case.tenor}Y bond"
    page.row += 1
    page.heading("Prices from the triangle, and as written")
    names = [bond, *(["Deflator"] if yearly else [])]
    grid.header(("Time (years)", *names, *(f"{name}, written" for name in names)))
    top, table, deflator = page.row, [], Formula("1", 1.0)
    for year in range(int(case.lmm.grid.times[case.dates]) + 1):
        price = 1 / (1 + rates[year, year])
        for k in range(year + 1, year + case.tenor):
            price = price / (1 + rates[year, k])
        theirs = [
            written.one(name, case.scenario, year)
            for name in (Variable("bond", term=case.tenor).name, DEFLATOR.name)
        ]
        row = [price, deflator, *theirs] if yearly else [price, theirs[0]]
        grid.put(0, year, "0")
        row = [grid.put(1 + n, formula, PRECISE[:-2]) for n, formula in enumerate(row)]
        deflator = row[1] / (1 + rates[year, year])
        table.append([one.value for one in row])
        page.row += 1
    ours, others = np.hsplit(np.array(table), 2)
    return largest_gap(
        cells(grid.name, top, 1, ours), cells(grid.name, top, 1 + len(names), others)
    )

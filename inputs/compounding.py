"""Zero rates under any compounding, and their check against the discount factors beside them."""

import math
from collections.abc import Sequence

from esg.errors import InputError
from esg.market.bootstrap import bootstrap
from esg.market.data import CurveQuotes
from inputs import values
from inputs.cells import Cell
from inputs.curve_layout import FoundCurve
from inputs.words import COMPOUNDING, PAYMENTS_A_YEAR, units_in

ACCRUAL = {"act/360": 365.25 / 360, "act/365": 1.0}  # of a year
_RULES = ("annual", "continuous", "semi-annual", "quarterly", "monthly", "simple")
_SWAPS_AGREE_WITHIN = 1.5e-4  # the file's own interpolation is not known


def annual_rate(rate: float, years: float, rule: str, day_count: str = "act/365") -> float:
    accrual = ACCRUAL[day_count]
    if (rule == "annual" and accrual == 1) or not years:
        return rate
    if rule == "simple":
        return float(max(1 + rate * years * accrual, 0) ** (1 / years) - 1)
    if rule == "continuous":
        return math.expm1(rate * accrual)
    count = PAYMENTS_A_YEAR[rule]
    return float((1 + rate / count) ** (count * accrual) - 1)


def rules_of(
    found: FoundCurve,
    maturities: Sequence[float],
    rates: Sequence[float],
    day_counts: Sequence[str],
    named: bool,
) -> tuple[list[str], bool]:
    """Each rate's compounding, and whether discount factors confirm it."""
    stated = found.clues.stated(COMPOUNDING)
    usual = [rule or "annual" for rule in stated]
    if found.factors is None:
        return usual, False
    factors = _beside(found, found.factors)
    tried = [usual] if any(stated) else [[rule] * len(rates) for rule in _RULES]
    for rules in tried:
        annual = list(map(annual_rate, rates, maturities, rules, day_counts))
        if _worst(maturities, annual, factors, _rounding(rates)) is None:
            return rules, True
    if named:
        annual = list(map(annual_rate, rates, maturities, usual, day_counts))
        row = _worst(maturities, annual, factors, _rounding(rates)) or 0
        _disagree(
            found, found.clues.column(found.factors)[row], usual[row] if any(stated) else "any"
        )
    return usual, False


def check_rates_beside(
    found: FoundCurve, maturities: Sequence[float], factors: Sequence[float]
) -> None:
    if found.zero_rates is None:
        return
    given = _beside(found, found.zero_rates)
    rows = [i for i, rate in enumerate(given) if rate is not None]
    years, kept = [maturities[i] for i in rows], [factors[i] for i in rows]
    for scale in (1, 100, 10_000):
        rates = [max((given[i] or 0) / scale, -0.5) for i in rows]
        for rule in _RULES if max(rates, default=0) < 1 else ():
            annual = [annual_rate(rate, t, rule) for rate, t in zip(rates, years, strict=True)]
            if _worst(years, annual, kept, _rounding(rates)) is None:
                return
    _disagree(found, found.clues.block.head(found.zero_rates), "any")


def check_swaps(found: FoundCurve, swaps: CurveQuotes, rows: Sequence[int]) -> None:
    if found.factors is None:
        return
    factors = _beside(found, found.factors)
    rates = bootstrap(swaps).zero_rate(swaps.maturities).tolist()
    row = _worst(swaps.maturities, rates, [factors[i] for i in rows], _SWAPS_AGREE_WITHIN)
    if row is not None:
        _disagree(found, found.clues.column(found.factors)[rows[row]], "the swaps'")


def _beside(found: FoundCurve, column: int) -> list[float | None]:
    cells = found.clues.column(column)
    head, marks = found.clues.block.head(column), values.decimal_marks(cells)
    parsed = [values.number_and_unit(c, marks) if not c.missing else None for c in cells]
    largest = max((one[0] for one in parsed if one), default=0)
    unit = next(iter(units_in(head.text)), "pct" if column == found.factors and largest > 3 else "")
    unit = unit.replace("decimal", "")
    return [
        one and values.in_decimals(one[0], unit if one[1] is None else one[1]) for one in parsed
    ]


def _rounding(numbers: Sequence[float | None]) -> float:
    """Half of the last decimal that any of them shows."""
    exact = (n for n in range(3, 12) if all(x is None or round(x, n) == x for x in numbers))
    return 0.5 * 10.0 ** -next(exact, 12)


def _worst(
    maturities: Sequence[float],
    rates: Sequence[float],
    factors: Sequence[float | None],
    slack: float,
) -> int | None:
    """The row whose factor is furthest from its annual rate, if rounding and a calendar cannot
    explain it. Rows under a year are often on money-market terms, and are passed over."""
    excess, rounding = {}, _rounding(factors)
    for row, (years, rate, factor) in enumerate(zip(maturities, rates, factors, strict=True)):
        if factor is not None and years >= min(1, max(maturities)) > 0:
            if factor <= 0:
                return row
            allowed = slack + rounding / factor / years + abs(rate) * (0.001 + 4 / 365 / years)
            excess[row] = abs(factor ** (-1 / years) - 1 - rate) - allowed
    worst = max(excess, key=excess.__getitem__, default=None)
    return worst if worst is not None and excess[worst] > 0 else None


def _disagree(found: FoundCurve, cell: Cell, rule: str) -> None:
    """A column that a setting chose is still used."""
    problem = f"the rates and the discount factors disagree here, under {rule} compounding"
    if not found.by_setting:
        raise InputError(f"{cell.place}: {problem}; correct the column that is wrong, or delete it")
    chosen = found.clues.block.head(found.column).text
    found.clues.warn(cell, f'{problem}. "{chosen}" is used; check that it is the right one.')

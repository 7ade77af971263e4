"""Lengths of time as people write them: `10Y`, `18M`, `10 ans`, and lists such as `1m,1-30`."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

_YEARS_IN = {
    **dict.fromkeys(["", "y", "yr", "yrs", "year", "years", "a", "an", "ans", "année"], 1.0),
    **dict.fromkeys(["j", "jahr", "jahre", "jahren", "années", "jaar", "anno", "anni"], 1.0),
    **dict.fromkeys(["m", "mo", "mos", "mth", "mths", "month", "months", "mois"], 1 / 12),
    **dict.fromkeys(["monat", "monate", "mese", "mesi", "mes", "meses"], 1 / 12),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks", "semaine", "semaines"], 7 / 365),
    **dict.fromkeys(["woche", "wochen"], 7 / 365),
    **dict.fromkeys(["d", "dy", "day", "days", "jour", "jours", "tag", "tage"], 1 / 365),
}
_PART = r"(\d+(?:[.,]\d+)?|\.\d+)\s*([a-zé]*)\s*"


@lru_cache(maxsize=1024)  # a table repeats a few terms thousands of times
def parse_term(text: str) -> float:
    """A term in years. `1Y6M` is 1.5."""
    cleaned = text.strip().lower().removesuffix(".")
    parts = re.findall(_PART, cleaned) if len(cleaned) < 30 else []
    whole = bool(parts) and not re.sub(_PART, "", cleaned)
    if not whole or any(u not in _YEARS_IN or (not u and len(parts) > 1) for _, u in parts):
        raise ValueError(f'"{text}" is not a term; write it like 10Y, 18M or 10')
    return snapped(sum(float(n.replace(",", ".")) * _YEARS_IN[unit] for n, unit in parts))


def snapped(years: float) -> float:
    """The same float for every spelling of a whole number of months, 0.083333 included."""
    months = round(years * 12)
    return months / 12 if abs(years * 12 - months) < 1e-3 else years


def term_label(years: float) -> str:
    """`10Y`, or `18M` where the term is not a whole number of years."""
    months = years * 12
    if years % 1 and abs(months - round(months)) < 1e-9:
        return f"{round(months)}M"
    return f"{years:.10g}Y"


def expiry_label(years: float) -> str:
    """As `term_label`, but `29.75Y` for a far expiry that was moved to a quarter-end."""
    return f"{years:.10g}Y" if years > 5 and not years % 0.25 else term_label(years)


def parse_terms(terms: Any) -> tuple[float, ...]:
    """A sorted list of terms in years, from text such as `1m,6m,1-30,50` or from numbers."""
    if isinstance(terms, int | float):
        terms = [terms]
    items = re.split(r"[,;]", terms) if isinstance(terms, str) else [str(term) for term in terms]
    found: set[float] = set()
    for item in filter(str.strip, items):
        first, dash, last = item.replace("\N{EN DASH}", "-").partition("-")
        if not dash:
            found.add(parse_term(item))
            continue
        per_year = 12 if "m" in first.lower() else 1
        if per_year == 1 and "m" in last.lower():
            raise ValueError(f'"{item}" mixes years and months; write a range like 1m-12m')
        low, high = parse_term(first) * per_year, parse_term(last) * per_year
        if low > high or high > 2400 or max(abs(low - round(low)), abs(high - round(high))) > 1e-9:
            raise ValueError(f'"{item}" is not a rising range of whole terms; write it like 1-30')
        found.update(n / per_year for n in range(round(low), round(high) + 1))
    if not found or min(found) <= 0:
        raise ValueError("give one or more terms above zero, like 1m,6m,1-30,50")
    return tuple(sorted(found))


def terms_text(terms: Iterable[float]) -> str:
    """The shortest text that `parse_terms` reads back."""
    runs: list[list[float]] = []
    for term in sorted(terms):
        if runs and term % 1 == 0 and runs[-1][-1] == term - 1:
            runs[-1].append(term)
        else:
            runs.append([term])
    return ",".join(
        f"{run[0]:g}-{run[-1]:g}" if len(run) > 1 else term_label(run[0]).lower().rstrip("y")
        for run in runs
    )


Terms = Annotated[tuple[float, ...], BeforeValidator(parse_terms), PlainSerializer(terms_text)]

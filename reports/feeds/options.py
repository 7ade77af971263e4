"""The settings that feeds share. They load neither scipy nor numba."""

import math
import re
from typing import Literal

from pydantic import field_validator

from esg.market.terms import Terms, parse_terms
from esg.options import Options, setting
from esg.scenarios.grid import in_months
from esg.scenarios.options import LONGEST_TERM
from esg.tables import SCALES

_UNITS = {"decimal": 1.0, "%": 100.0} | SCALES


def pairs(text: str | None) -> dict[str, str]:
    """From `a=b; c=d`. A value may hold commas."""
    found: dict[str, str] = {}
    for item in filter(str.strip, re.split(r";|,(?=\s*[\w.+-]+\s*=)", text or "")):
        key, _, value = map(str.strip, item.partition("="))
        if not key or not value or key in found:
            raise ValueError(f'"{item.strip()}" is not a new pair; write them like a=b; c=d')
        found[key] = value
    return found


def listed(text: str | None) -> list[str]:
    return [item.strip() for item in re.split("[,;]", text or "") if item.strip()]


def scale_of(unit: str) -> float:
    """What a value in decimals is multiplied by."""
    try:
        scale = _UNITS.get(unit.lower()) or float(unit)
    except ValueError:
        scale = 0.0
    if not 0 < scale < math.inf:
        raise ValueError(f'"{unit}" is not a unit; give decimal, pct, bp or a factor such as 100')
    return scale


def check_name(name: str) -> str:
    """Refuse what a spreadsheet would take for a formula, and what would break a line or a cell."""
    if not re.fullmatch(r'(\w|\{term\})[^"|;\x00-\x1f\x7f]{0,199}', name):
        raise ValueError(
            f"{name!r} cannot be a name; start it with a letter or a digit, and leave out "
            "quotes, bars and line breaks"
        )
    return name


class FeedOptions(Options):
    digits: int = setting(12, "Significant digits of each value.", ge=4, le=15)
    dates: str = setting(
        "all", "The dates to write: all, yearly, or years as in 1-30,40,50. Time 0 always is."
    )
    compounding: Literal["annual", "continuous"] = setting("annual", "Of spot rates.")
    names: str | None = setting(
        None, "Your names for variables or their families, as in deflator=DF; zc=P{term}."
    )
    units: str | None = setting(
        None, "Units other than decimals, as in spot=pct; equity_total_return=100."
    )
    certainty_equivalent: bool = setting(
        False, "Also write, apart, the one scenario in which today's forward prices come true."
    )

    @field_validator("dates")
    @classmethod
    def _are_dates(cls, text: str) -> str:
        if text.lower() not in ("all", "yearly"):
            date_list(text)
        return text.lower()

    @field_validator("names")
    @classmethod
    def _are_names(cls, text: str | None) -> str | None:
        for name in pairs(text).values():
            check_name(name)
        return text

    @field_validator("units")
    @classmethod
    def _are_units(cls, text: str | None) -> str | None:
        for unit in pairs(text).values():
            scale_of(unit)
        return text


def date_list(text: str) -> tuple[float, ...]:
    """The dates after time 0. The list may start from 0, as in `0-30` or `0,1,5`."""
    items = [re.sub(r"^0(m?)-", r"1\1-", item) for item in listed(text) if item != "0"]
    return parse_terms(",".join(items))


class ChoosingOptions(FeedOptions):
    """For a layout that can hold any variables."""

    variables: str | None = setting(
        None, "Cube columns, their families, assets or currencies, as in zc,equity,AAA_zc_5,usd."
    )
    terms: Terms | None = setting(None, "Bond terms, as in 6m,1-30. By default all of the set's.")
    bonds: Literal["prices", "spot_rates", "both"] = setting("prices", "How bonds are written.")

    @field_validator("terms")
    @classmethod
    def _are_whole_months(cls, terms: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if terms and (terms[-1] > LONGEST_TERM or not all(map(in_months, terms))):
            raise ValueError(f"terms must be whole months, up to {LONGEST_TERM} years")
        return terms


class EconomyOptions(ChoosingOptions):
    """For a layout that names its economy."""

    economy: str | None = setting(
        None,
        "The base economy's name. By default its currency; on reading, the one with no fx.",
        pattern=r"^\w[\w -]{0,39}$",
    )

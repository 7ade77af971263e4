"""What a column holds: its names, its units, and the values that are plausible in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from esg.errors import InputError
from inputs import values
from inputs.cells import Cell
from inputs.values import UNITS

UNIT_NAMES = {"": "decimals", "pct": "percent", "bp": "basis points", "months": "months"}
_FILLERS = ("in", "y", "years", "yrs", "decimal", "decimals", "pa")
_MONTH_WORDS = ("m", "month", "months")


@dataclass(frozen=True)
class Field:
    """A column. `bounds` hold each value, and `typical` their usual size, both in decimals.

    `typical` catches a whole column in the wrong unit: the largest value must reach its first
    number, and the median must not pass its second. In a `uniform` column every value but zero
    must reach it. Values that state a unit are trusted. A `term` may be counted in months.
    """

    name: str
    aliases: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] = (0.0, math.inf)
    uniform: bool = False
    term: bool = False
    unit_setting: str = ""  # the setting that can supply its unit

    def unit_in(self, header: str) -> str | None:
        """The unit that a header gives this field, or None if it names another."""
        words = header.replace("_p_a", "").split("_")
        words = [word for word in words if word not in _FILLERS] or words
        allowed = _MONTH_WORDS if self.term else ("pct", "bp")
        units = ["months" if self.term else word for word in words if word in allowed]
        base = "".join(word for word in words if word not in allowed)
        names = [name.replace("_", "") for name in (self.name, *self.aliases)]
        known = base in names or base.removesuffix("s") in names
        return (units[0] if units else "") if known and len(units) < 2 else None


def quantities(cells: Sequence[Cell], kind: Field, unit: str, marks: frozenset[str]) -> list[float]:
    """The cells in decimals, checked one by one and as a whole."""
    parsed = [values.number_and_unit(cell, marks) for cell in cells]
    found = [values.in_decimals(number, unit if own is None else own) for number, own in parsed]
    low, high = kind.bounds
    if not marks:
        _refuse_possible_thousands(cells, kind, unit)
    for cell, value, (number, own) in zip(cells, found, parsed, strict=True):
        if not low <= value <= high:
            fits = [u for u, scale in UNITS.items() if low <= number / scale <= high and number]
            fits.sort(key=lambda u: abs(number) / UNITS[u] > kind.typical[1])
            raise _wrong_unit(cell, kind, unit if own is None else own, fits[:1])
    bare = [(abs(v), cell) for v, cell, p in zip(found, cells, parsed, strict=True) if p[1] is None]
    if bare:
        largest, cell = max(bare, key=lambda pair: pair[0])
        for size, small in bare if kind.uniform else [(largest, cell)]:
            if unit and 0 < size < kind.typical[0]:
                in_percent = unit == "bp" and size * 100 >= kind.typical[0]
                raise _wrong_unit(small, kind, unit, ["pct" if in_percent else ""])
        if not unit and median(value for value, _ in bare) > kind.typical[1]:
            raise _wrong_unit(cell, kind, unit, ["pct"])
    return found


def _refuse_possible_thousands(cells: Sequence[Cell], kind: Field, unit: str) -> None:
    """`1,050` is a doubt if no other cell shows the decimal mark, and 1050 would be plausible."""
    doubts = {cell: number for cell in cells if (number := values.as_thousands(cell))}
    low, high = kind.bounds
    scales = {cell: UNITS[values.number_and_unit(cell)[1] or unit] for cell in doubts}
    if all(low <= number / scales[cell] <= high for cell, number in doubts.items()):
        for cell in doubts:
            if "," in cell.text or len(doubts) < len(cells):
                raise cell.error(
                    f'"{cell.text}" could be thousands or decimals; write no mark for thousands, '
                    "or add a 0 to the decimals"
                )


def _wrong_unit(cell: Cell, kind: Field, unit: str, likely: Sequence[str]) -> InputError:
    shown = f"{float(str(cell.value)):.6g}" if isinstance(cell.value, float) else cell.text
    if cell.percent and isinstance(cell.value, int | float):
        return cell.error(f"{cell.value * 100:g}% is not a plausible {kind.name}; retype it")
    cure = "correct it, or clear the cell"
    if likely:
        column = f"{kind.name}_{likely[0]}".rstrip("_")
        cure = (
            f"it looks like {UNIT_NAMES[likely[0]]}, so correct it, or type its unit (3.2%), or "
            f"write {column} in the header"
        )
        cure += f", or set {kind.unit_setting}" if kind.unit_setting else ""
    return cell.error(f"{shown} is not a plausible {kind.name} in {UNIT_NAMES[unit]}; {cure}")

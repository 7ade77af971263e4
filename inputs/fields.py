"""What a column holds: its names, its units, and the values that are plausible in it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

from esg.errors import InputError
from inputs import values
from inputs.cells import Cell
from inputs.values import UNITS
from inputs.words import english

TERM_UNITS = {
    "m": "months", "month": "months", "months": "months", "day": "days", "days": "days",
    "week": "weeks", "weeks": "weeks", "quarter": "quarters", "quarters": "quarters",
    "date": "date", "dates": "date",
}  # fmt: skip
UNIT_NAMES = {"": "decimals", "pct": "percent", "bp": "basis points", "date": "dates"} | {
    unit: unit for unit in ("months", "days", "weeks", "quarters")
}
_FILLERS = ("in", "y", "years", "decimal", "decimals", "pa")


@dataclass(frozen=True)
class Field:
    """A column. `bounds` hold each value, and `typical` their usual size, both in decimals.

    `typical` catches a whole column in the wrong unit: the largest value must reach its first
    number, and the median must not pass its second. In a `uniform` column every value but zero
    must reach it. Values that state a unit are trusted. A `term` may be in any `TERM_UNITS`.
    """

    name: str
    aliases: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] = (0.0, math.inf)
    uniform: bool = False
    term: bool = False
    unit_cure: Callable[[str], str] | None = None  # how to state a unit, if not in the header

    def unit_in(self, header: str) -> str | None:
        """The unit that a header gives this field, or None if it names another."""
        words = english(header).replace(" p a", "").split()
        words = [word for word in words if word not in _FILLERS] or words
        allowed = TERM_UNITS if self.term else {"pct": "pct", "bp": "bp"}
        units = [allowed[word] for word in words if word in allowed]
        base = "".join(word for word in words if word not in allowed)
        names = [english(name).replace(" ", "") for name in (self.name, *self.aliases)]
        known = base in names or base.removesuffix("s") in names or header == self.name
        return (units[0] if units else "") if known and len(units) < 2 else None


def quantities(cells: Sequence[Cell], kind: Field, unit: str, marks: frozenset[str]) -> list[float]:
    """The cells in decimals, checked one by one and as a whole."""
    parsed = [values.number_and_unit(cell, marks) for cell in cells]
    found = [values.in_decimals(number, unit if own is None else own) for number, own in parsed]
    low, high = kind.bounds
    if not marks:
        _refuse_possible_thousands(cells, kind, unit)
    bare = {cell: number for cell, (number, own) in zip(cells, parsed, strict=True) if own is None}
    for cell, value in zip(cells, found, strict=True):
        if not low <= value <= high:
            raise _wrong_unit(cell, kind, unit, bare)
    if bare and (odd := _unusual(bare, kind, unit)):
        raise _wrong_unit(odd, kind, unit, bare)
    return found


def _unusual(bare: dict[Cell, float], kind: Field, unit: str) -> Cell | None:
    """The cell that shows the column to be too small or too large for this unit."""
    sizes = {cell: abs(number) / UNITS[unit] for cell, number in bare.items()}
    largest = max(sizes, key=sizes.__getitem__)
    for cell in sizes if kind.uniform else [largest]:
        if unit and 0 < sizes[cell] < kind.typical[0]:
            return cell
    return largest if not unit and median(sizes.values()) > kind.typical[1] else None


def _likely_units(bare: dict[Cell, float], kind: Field, unit: str) -> list[str]:
    """Each other unit in which all of them are plausible, or else at least possible."""
    low, high = kind.bounds
    possible = [
        other
        for other, scale in UNITS.items()
        if other != unit
        and all(low <= number / scale <= high for number in bare.values())
        and any(bare.values())
        and not _unusual(bare, kind, other)
    ]
    size = median(map(abs, bare.values())) if bare else 0.0
    return [other for other in possible if size / UNITS[other] <= kind.typical[1]] or possible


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


def _wrong_unit(cell: Cell, kind: Field, unit: str, bare: dict[Cell, float]) -> InputError:
    """A new unit for the column is offered only if it suits every cell."""
    shown = f"{float(str(cell.value)):.6g}" if isinstance(cell.value, float) else cell.text
    if cell not in bare:
        return cell.error(f"{cell.shown} is not a plausible {kind.name}; retype it")
    cure = "correct it, or clear the cell"
    others = [abs(x) for x in bare.values() if abs(x) < abs(bare[cell]) / 20]
    slip = len(others) > len(bare) / 2 and not _unusual({cell: max(others)}, kind, unit)
    if not slip and (likely := _likely_units(bare, kind, unit)):
        cures = [
            kind.unit_cure(one) if kind.unit_cure else f"write {named(kind, one)} in the header"
            for one in likely
        ]
        cure = f"it looks like {' or '.join(UNIT_NAMES[one] for one in likely)}, so "
        cure += f"{', or '.join(cures)}. If it is a real value, type its unit in each cell"
    elif likely := _likely_units({cell: bare[cell]}, kind, unit):
        cure = f"it looks like {UNIT_NAMES[likely[0]]}, unlike the other cells, so correct it"
    return cell.error(f"{shown} is not a plausible {kind.name} in {UNIT_NAMES[unit]}; {cure}")


def named(kind: Field, unit: str) -> str:
    return f"{kind.name}_{unit}".rstrip("_")

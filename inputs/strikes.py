"""The strikes of swaptions and caps: absolute, or offsets from the forward."""

import re
from collections.abc import Sequence

from inputs import values
from inputs.cells import Cell
from inputs.curve_choice import RATE_BOUNDS
from inputs.fields import Field, quantities
from inputs.layout import Block
from inputs.quote_layout import STRIKE_LABEL, Quoted
from inputs.words import STRIKES, has

STRIKE = Field("strike", (), RATE_BOUNDS, (0.0015, 0.25))
OFFSET = Field("strike_offset", (), (-0.1, 0.1), (0.0005, 0.1))
FORWARD = Field("forward", (), RATE_BOUNDS, (0.0015, 0.25))
_NUMBER = r"\d+(?:[.,]\d+)? ?"
_IN_A_TITLE = re.compile(
    rf"atmf? ?[-+] ?{_NUMBER}(?:%|bps?|pb)?(?![\w.,])|(?<![\w.])[-+]{_NUMBER}(?:bps?|pb)\b"
    rf"|(?:strike|offset) ?[:=|]? ?([-+]?{_NUMBER}(?:%|bps?|pb))",
    re.IGNORECASE,
)


def strike_in_titles(block: Block) -> Cell | None:
    """The one strike of a whole table, as in `ATM +50bp` or `Strike: 2%`."""
    corner = block.head(block.columns[0])
    for cell in (corner, *reversed(block.titles)):
        match = _IN_A_TITLE.search(cell.text)
        if match and not has(cell.text, "shift|shock\\w*|stress\\w*|va|cra"):
            relative = "offset" in match[0].lower() and match[1][0] not in "+-"
            return Cell("+" * relative + (match[1] or match[0]), cell.place)
    return None


def read_strikes(quoted: Quoted, usual: str) -> tuple[list[float | None], bool]:
    """Each row's, or None at the money, and whether they are absolute."""
    clues, table = quoted.clues, quoted.clues.table
    if OFFSET.name in table.columns:
        name, relative = OFFSET.name, True
    elif STRIKE.name in table.columns:
        name, relative = STRIKE.name, None
    else:
        _refuse_unread_strikes(quoted)
        return [None] * len(table.rows), usual == "absolute"
    position, unit = table.columns[name]
    cells = clues.column(position)
    if usual == "absolute":
        table.filled(Field(name))
    numbers = list(map(_number, cells))
    if not (given := list(dict.fromkeys(filter(None, numbers)))):
        return [None] * len(cells), usual == "absolute"
    across = bool(quoted.shape) and quoted.head(name) is clues.block.head(quoted.values[0])
    unit = _unit_of_labels(given) if across else unit
    relative = relative or _are_offsets(quoted, cells, given, unit, usual)
    for cell in filter(values.is_plain_number, given if across and relative else ()):
        if unit == "pct" and abs(values.number_and_unit(cell)[0]) >= 5:
            raise cell.error("these offsets have no unit; write each like +10bp or +1%")
    read = quantities(given, OFFSET if relative else STRIKE, unit, values.decimal_marks(given))
    found = dict(zip(given, read, strict=True))
    strikes = [found[number] if number else None for number in numbers]
    if not relative and FORWARD.name in table.columns and usual == "offset":
        pairs = zip(strikes, table.numbers(FORWARD), strict=True)  # the quotes' own forwards
        strikes, relative = [None if k is None else round(k - f, 12) for k, f in pairs], True
    return [strike or None for strike in strikes] if relative else strikes, not relative


def _refuse_unread_strikes(quoted: Quoted) -> None:
    for position in quoted.clues.others:
        head, cells = quoted.clues.block.head(position), quoted.clues.column(position)
        forwards = has(head.text, "^(strike )?atm( (swap|rate|level|strike))*( pct)?$")
        said = has(head.text, "strike|atm|offset|moneyness|delta") and not forwards
        if said and any(map(values.is_number, cells)):
            raise head.error(
                f'"{head.text}" cannot be read; give strikes as strike_pct, or their distance from '
                "the money as strike_offset_bp. If all are at the money, delete the column"
            )


def _number(cell: Cell) -> Cell | None:
    """Without any `ATM`. None if that is all."""
    if cell.missing and not cell.empty:
        raise cell.error("the strike is not available; fill it in, or delete the row")
    match = STRIKE_LABEL.fullmatch(cell.text)
    if match and match[1]:
        return Cell(match[2].replace("pb", "bp"), cell.place) if match[2] else None
    return None if cell.empty else cell


def _unit_of_labels(cells: Sequence[Cell]) -> str:
    """Across a matrix the corner's unit is the quotes', and only one unit suits the labels."""
    parsed = [values.number_and_unit(cell) for cell in cells]
    largest = max((abs(number) for number, own in parsed if own is None), default=0)
    return "bp" if largest >= 20 else "pct" if largest > 0.2 else ""


def _are_offsets(
    quoted: Quoted, cells: Sequence[Cell], given: Sequence[Cell], unit: str, usual: str
) -> bool:
    clues, head = quoted.clues, quoted.head(STRIKE.name)
    if setting := clues.given["strikes"]:
        return bool(setting == "offset")
    said = {value for cell in (head, *clues.heads) for value in STRIKES.said(cell.text)}
    said = said or {value for cell in clues.titles for value in STRIKES.said(cell.text)}
    if len(said) == 1:
        return "offset" in said
    parsed = [values.number_and_unit(cell) for cell in given]
    numbers = {number for number, _ in parsed}
    in_bp = all((unit if own is None else own) == "bp" for _, own in parsed)
    signed = any(cell.text.startswith("+") for cell in given)
    with_atm = not all(map(_number, cells))
    balanced = min(numbers) < 0 and numbers == {-number for number in numbers}
    if any(re.match(r"(?i)atmf? ?[-+]", cell.text) for cell in cells) or (signed and in_bp):
        return True
    if quoted.shape and in_bp and min(numbers) < 0 and (balanced or with_atm):
        return True
    doubtful = balanced or signed or bool(said) or has(head.text, "moneyness")
    if usual == "offset":
        doubtful |= in_bp or with_atm or -2 * min(numbers) >= max(numbers)
    problem = "these strikes could be absolute, or offsets from the money"
    cure = clues.given.cure("strikes", ["absolute", "offset"])
    if doubtful and (usual == "offset" or quoted.shape):
        raise given[0].error(f"{problem}; {cure}")
    if doubtful:  # a list of caps has always had absolute strikes
        clues.warn(given[0], f"{problem}, and are read as absolute. To be sure, {cure}.")
    return False

"""The table `judgements`: the source and the approver of each input that is no quote."""

from esg.market.data import JudgementSource
from inputs.cells import Cell, Sheet
from inputs.fields import Field
from inputs.table import Reading, Table

_ITEM = Field("item", ("input", "name", "setting", "judgement"))
_SOURCE, _APPROVER = Field("source"), Field("approver", ("approved_by",))


def read_judgements(sheet: Sheet, reading: Reading) -> tuple[JudgementSource, ...]:
    table = Table.find(sheet, [_ITEM, _SOURCE, _APPROVER], reading)
    first: dict[str, Cell] = {}
    for cell in (items := table.filled(_ITEM)):
        if first.setdefault(cell.text.lower(), cell) is not cell:
            raise cell.error(f"this row repeats {first[cell.text.lower()].place}; keep one")
    table.record("judgements")
    rows = zip(items, table.cells(_SOURCE), table.cells(_APPROVER), strict=True)
    return tuple(
        JudgementSource(item.text, source.text, by.text, item.place) for item, source, by in rows
    )

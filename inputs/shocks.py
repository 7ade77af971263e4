"""The table of standard-formula shocks."""

from esg.market.data import ShockRow
from inputs.cells import Sheet
from inputs.curve_layout import MATURITY
from inputs.curves import rising
from inputs.fields import Field
from inputs.table import Reading, Table


def read_shocks(sheet: Sheet, reading: Reading) -> tuple[ShockRow, ...]:
    up = Field("up", ("up_relative", "s_up"), (0, 3))
    down = Field("down", ("down_relative", "s_down"), (0, 1))
    up_shift = Field("up_shift", ("b_up",), (0, 0.1))
    down_shift = Field("down_shift", ("b_down",), (0, 0.1))
    floor = Field("floor", ("floor_down",), (-0.1, 0.1))
    table = Table.find(sheet, [MATURITY, up, down, up_shift, down_shift, floor], reading)
    shifts = [[x or 0.0 for x in table.optional_numbers(kind)] for kind in (up_shift, down_shift)]
    columns = table.terms(MATURITY), table.numbers(up), table.numbers(down), shifts[0], shifts[1]
    rows = list(map(ShockRow, *columns, table.optional_numbers(floor)))
    table.record("shocks")
    return tuple(rows[i] for i in rising(table, columns[0], rows))

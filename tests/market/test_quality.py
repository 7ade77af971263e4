import pytest

import esg
from tests.helpers import QUICK, rates_only, shared, write_csv

HEADER = ["expiry", "tenor", "strike_offset_bp", "normal_vol_bp"]


def flags(**tables):
    return [(flag.place, flag.kind) for flag in esg.check(rates_only() | tables).flags]


def with_cell(table, row, column, value):
    rows = rates_only()[table]
    rows[row][column] = value
    return {table: rows}


def test_the_example_is_clean():
    assert flags() == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("swaptions", 5, 4, 6.6), ("swaptions!E6", "spike")),
        (("swaptions", 5, 4, 96), ("swaptions!E6", "spike")),
        (("swaptions", 1, 1, 481), ("swaptions!B2", "spike")),
        (("swaptions", 5, 4, "#N/A"), ("swaptions", "gap")),
        (("caps", 5, 3, 6.6), ("caps!D6", "spike")),
        (("curve", 5, 1, 3.569), ("curve", "spike")),
        (("curve", 1, 1, 0.02176), ("curve", "spike")),
        (("curve", 19, 1, 0.03131), ("curve", "spike")),
    ],
)
def test_one_slip_gets_one_flag(change, expected):
    assert flags(**with_cell(*change)) == [expected]


def test_a_repeated_quote_is_flagged():
    rows = [HEADER, [5, 5, 0, 60], ["60M", "5Y", "ATM", 61]]
    assert flags(swaptions=rows) == [("swaptions!D3", "duplicate")]


def test_a_smile_is_flagged_only_if_a_butterfly_has_a_negative_price():
    def smile(vols):
        offsets = (0, 50, 100, 150)
        prices = [
            esg.bachelier(0, k / 1e4, 10, v / 1e4) for k, v in zip(offsets, vols, strict=True)
        ]
        rows = [HEADER, *([10, 10, k, v] for k, v in zip(offsets, vols, strict=True))]
        return prices[1] - 2 * prices[2] + prices[3] > 0, flags(swaptions=rows)

    assert smile([60, 62, 65, 69]) == (True, [])
    assert smile([60, 62, 68, 60]) == (False, [("swaptions!D5", "arbitrage")])


def test_a_flagged_quote_is_fitted_unless_a_setting_drops_it(tmp_path):
    from python_calamine import CalamineWorkbook

    book = rates_only() | with_cell("swaptions", 5, 4, 96)
    assert len(esg.check(book).basket) == 110
    dropped = esg.check(book, {"basket.drop_flagged": "yes"})
    assert len(dropped.basket) == 109
    assert "swaptions!E6" in [unused.place for unused in dropped.unused]
    run = esg.calibrate(book, tmp_path / "run", QUICK | {"model": "hull-white"})
    assert run.findings["data"].verdict == "warn"
    report = CalamineWorkbook.from_path(run.folder / "report.xlsx")
    assert any("swaptions!E6" in row for row in report.get_sheet_by_name("Data").to_python())


def test_the_junk_wings_of_2023_are_flagged_and_the_money_is_not(command):
    status, printed = command("check", shared("market", "eur-2023-01-31"))
    assert (status, "20Y x 2Y at +200 bp: arbitrage" in printed) == (0, True)
    checked = esg.check(shared("market", "eur-2023-01-31"))
    flagged = {flag.place for flag in checked.flags}
    assert len(flagged) > 300
    assert not flagged & {quote.place for quote in checked.quotes if not quote.offset}


def test_under_2_percent_of_2018_is_flagged():
    checked = esg.check(shared("market", "eur-2018-04-24"))
    assert len(checked.flags) < 0.02 * len(checked.quotes)


def test_a_files_name_does_not_excuse_its_quotes(tmp_path):
    rows = with_cell("swaptions", 5, 4, 6.6)["swaptions"]
    path = write_csv(tmp_path / "interpolated.csv", rows)
    found = esg.check(rates_only(), {"swaptions_file": path}).flags
    assert [(flag.place, flag.kind) for flag in found] == [("interpolated.csv!E6", "spike")]

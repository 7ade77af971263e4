"""Each ordinary way to save or type the example gives the very same numbers."""

import csv
import io
import re
import shutil
import zipfile
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esg
from inputs.example import example_tables
from tests.helpers import rates_only, write_csv, write_workbook
from tests.inputs.reading import clean, content, job_of

SAVED = Path(__file__).parent / "saved"


def each_cell(change):
    return lambda rows: [[None if c is None else change(c) for c in row] for row in rows]


def numbers(change):
    return each_cell(lambda c: change(c) if isinstance(c, int | float) else c)


def terms(spell):
    return each_cell(lambda c: spell(int(c[:-1])) if re.fullmatch(r"\d+Y", str(c)) else c)


def in_percent_columns(change, keep_unit):
    def changed(rows):
        header, *body = rows
        if len(header) > 4 or not (marked := [str(name).endswith("_pct") for name in header]):
            return rows
        names = [name if keep_unit else name.removesuffix("_pct") for name in header]
        cells = [zip(row, marked, strict=True) for row in body]
        return [
            names,
            *([change(c) if m and not isinstance(c, str) else c for c, m in r] for r in cells),
        ]

    return changed


TYPINGS = {
    "as it is": lambda rows: rows,
    "upper case": each_cell(lambda c: c.upper() if isinstance(c, str) else c),
    "stray spaces": each_cell(lambda c: f" {c}\N{NO-BREAK SPACE}"),
    "header in words": lambda rows: [
        [re.sub("_bp$", " (bps)", re.sub("_pct$", " (%)", c)).replace("_", " ") for c in rows[0]],
        *rows[1:],
    ],
    "numbers as text": numbers(str),
    "decimal commas": numbers(lambda x: str(x).replace(".", ",")),
    "unicode minus": numbers(lambda x: str(x).replace("-", "\N{MINUS SIGN}")),
    "percent signs": in_percent_columns(lambda x: f"{x}%", keep_unit=True),
    "percent signs alone": in_percent_columns(lambda x: f"{x} %", keep_unit=False),
    "terms in words": terms(lambda n: f"{n} ans"),
    "terms in months": terms(lambda n: f"{12 * n}Mo"),
    "bare terms": terms(int),
    "date in words": each_cell(lambda c: "31 Dec 2025" if c == "2025-12-31" else c),
}
LAYOUTS = {
    "as it is": lambda rows: rows,
    "titles": lambda rows: [
        ["Market data, Société; €"],
        ["Rows", 19],
        ["As of", "31/12/2025"],
        [],
        *rows,
    ],
    "starts at B5": lambda rows: [[]] * 4 + [[None, *row] for row in rows],
    "empty rows": lambda rows: [line for row in rows for line in (row, [None] * len(row))],
    "empty column": lambda rows: [[row[0], None, *row[1:], None] for row in rows],
    "notes": lambda rows: [[*rows[0], "Notes"], *([*row, "seen, 2x"] for row in rows[1:])],
    "comments": lambda rows: [
        ["# checked"],
        *rows[:2],
        ["# by me"],
        *rows[2:],
        ["Source: a broker"],
    ],
    "header repeated": lambda rows: [*rows[:2], rows[0], *rows[2:]],
}
SEPARATORS = st.sampled_from(",;\t|")
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"])


def changed(*changes):
    tables = example_tables()
    for change in changes:
        tables = {name: change(rows) for name, rows in tables.items()}
    return tables


def write_folder(folder, tables, encoding="utf-8", **dialect):
    for name, rows in tables.items():
        csv.writer(text := io.StringIO(), **dialect).writerows(rows)
        plain = text.getvalue()
        plain = plain.replace("\N{MINUS SIGN}", "-") if "utf" not in encoding else plain
        (Path(folder) / f"{name}.csv").write_bytes(plain.encode(encoding))
    return folder


@pytest.mark.parametrize("name", [*TYPINGS, *LAYOUTS][1:])
def test_one_change_in_every_table(tmp_path, name):
    tables = changed((TYPINGS | LAYOUTS)[name])
    assert content(write_workbook(tmp_path / "book.xlsx", tables)) == clean()
    assert content(write_folder(tmp_path, tables)) == clean()


@given(
    st.sampled_from(list(TYPINGS)),
    st.sampled_from(list(LAYOUTS)),
    SEPARATORS,
    ENCODINGS,
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_changes_together_in_any_csv_dialect(typing, layout, separator, encoding, end, quoting):
    tables = changed(TYPINGS[typing], LAYOUTS[layout])
    if (encoding, end) == ("cp1252", "\r"):  # only Excel's "CSV (Macintosh)" ends lines so
        encoding = "mac_roman"
    with TemporaryDirectory() as folder:
        write_folder(
            folder, tables, encoding, delimiter=separator, lineterminator=end, quoting=quoting
        )
        assert content(folder) == clean()


@pytest.mark.parametrize("keep_unit", [True, False])
def test_cells_formatted_as_percent_or_as_dates(tmp_path, keep_unit):
    tables = changed(in_percent_columns(lambda x: (x / 100, "0.00%"), keep_unit))
    tables["settings"][1][1] = (date(2025, 12, 31), "dd/mm/yyyy")
    tables["settings"][4][1] = (0.033, "0.0%")
    tables["curve"][1][1] = (2.176, '0.00"%"') if keep_unit else tables["curve"][1][1]
    book = write_workbook(tmp_path / "book.xlsx", {n.title(): t for n, t in tables.items()})
    assert content(book) == content(shutil.copy(book, tmp_path / "BOOK.XLSM")) == clean()


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "book.ods"])
def test_the_example_as_libreoffice_saves_it(name):
    """With percent formats, a date, a #N/A under the curve, and formulas, one of them worth 0."""
    data, expected = (job_of(book).inputs.data for book in (SAVED / name, rates_only()))
    assert data.curve == expected.curve
    assert [(q.expiry, q.tenor, q.value) for q in data.quotes] == [(1, 1, 0.00481), (1, 2, 0.005)]
    assert job_of(SAVED / name).inputs.valuation_date == date(2025, 12, 31)
    assert [unused.place for unused in data.skipped] == ["curve!B21"]


def test_the_template_reads_back(tmp_path):
    assert content(esg.init(tmp_path / "a.xlsx")) == content(esg.init(tmp_path / "a")) == clean()


def test_dataframes_series_and_dictionaries():
    tables = {n: pd.DataFrame(rows[1:], columns=rows[0]) for n, rows in example_tables().items()}
    assert content(tables) == clean()
    tables["settings"] = tables["settings"].set_index("setting")["value"]
    tables["swaptions"] = tables["swaptions"].set_index("normal_vol_bp")
    tables["inflation"] = tables["inflation"].set_index("maturity")["swap_rate_pct"]
    tables["credit"] = tables["credit"].set_index(["rating", "maturity"])
    tables["caps"] = tables["caps"].to_dict("list")
    assert content(tables) == clean()


def test_the_content_of_a_file_counts_and_not_its_suffix(tmp_path, book):
    (book / "swaptions.csv").unlink()
    write_csv(book / "swaptions.xls", example_tables()["swaptions"], delimiter="\t")
    write_workbook(book / "caps.csv", {"Read me": [["Notes"]], "Data": example_tables()["caps"]})
    (book / "caps.csv").rename(book / "Caps.xlsx")
    with (book / "curve.csv").open("a") as file:
        file.write(",,\n" * 300_000)
    assert content(book) == clean()


@settings(max_examples=150)
@given(st.data())
def test_any_one_wrong_cell_is_read_or_refused_and_never_crashes(data):
    tables = example_tables()
    rows = tables[data.draw(st.sampled_from(list(tables)))]
    row = data.draw(st.sampled_from(rows))
    junk = [None, "#N/A", "x", "1Y", "ATM", "%", 0, -1, 1e300, 1e-300, 0.5, 199, True, date.max]
    row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(junk))
    try:
        checked = esg.check(tables)
    except esg.InputError as error:
        assert ": " in str(error)
    else:
        assert all(0 < quote.normal_vol <= 0.1 for quote in checked.quotes)


@given(
    st.sampled_from(["book.xlsx", "book.xls", "book.ods"]), st.floats(0, 1), st.binary(max_size=40)
)
def test_a_damaged_workbook_is_read_or_refused_and_never_crashes(name, share, noise):
    whole = (SAVED / name).read_bytes()
    at = int(share * len(whole))
    with TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(whole[:at] + noise + (whole[at + len(noise) :] if noise else b""))
        for source, chosen in ((path, {}), (None, {"curve_file": path})):
            try:
                assert job_of(source, chosen).inputs.data.curve
            except esg.InputError as error:
                assert ": " in str(error)


@pytest.mark.parametrize(("row", "column"), [(0, 1), (3, 0), (3, 1)])
@pytest.mark.parametrize("table", ["curve", "swaptions", "settings", "correlations"])
def test_a_formula_with_no_stored_value_says_to_open_and_save(tmp_path, table, row, column):
    from openpyxl import load_workbook

    tables = example_tables()
    workbook = load_workbook(write_workbook(tmp_path / "a.xlsx", tables))
    workbook[table].cell(row + 1, column + 1).value = "=1+1"
    workbook.save(tmp_path / "a.xlsx")
    tables[table][row][column] = "=1+1"
    placeholder = write_workbook(tmp_path / "b.xlsx", tables, formulas=True)
    for book in (tmp_path / "a.xlsx", placeholder):
        with pytest.raises(esg.InputError, match=rf"{table}!{'AB'[column]}{row + 1}: .*open.*save"):
            job_of(book)


def test_a_sheets_stored_extent_is_not_trusted(tmp_path):
    whole = zipfile.ZipFile(write_workbook(tmp_path / "a.xlsx", example_tables()))
    with whole, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
        for name in whole.namelist():
            copy.writestr(
                name, re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1"', whole.read(name))
            )
    assert content(tmp_path / "b.xlsx") == clean()

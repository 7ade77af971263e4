"""Bad input exits with status 2, names its place and its cure, and leaves nothing behind."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import esg
from inputs import limits
from inputs.example import example_tables
from tests.helpers import QUICK, ROOT, rates_only, write_csv, write_workbook
from tests.inputs.reading import job_of

LIST = ["expiry", "tenor", "normal_vol_bp"]


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("settings!A5", "ufr", r"settings!B5: .*means decimals, so write ufr_pct"),
        ("settings!B5", 0.033, r"settings!B5: .*looks like decimals, so write 3.3"),
        ("settings!B5", "3Y", "settings!B5: "),
        ("settings!B5", "#N/A", "settings!B5: the value is missing"),
        ("settings!B2", "03/04/2025", "settings!B2: .*could be"),
        ("settings!A3", "UFR (%)", "settings!A5: ufr_pct is also set in settings!B3"),
        ("curve!B1", "swap_rate", "curve!B2: .*looks like percent.*swap_rate_pct.*curve_unit"),
        ("curve!B1", "swap_rate_bp", r"curve!B\d+: .*looks like percent"),
        ("curve!B1", "Rate (%)", "curve!B1: it is not clear .* set curve_kind"),
        ("curve!B1", "Forward swap rate (%)", "curve!B1: .* cannot be read: a curve holds"),
        ("curve!B4", (2.38, "0.00%"), "curve!B4: 238% is not a plausible"),
        ("curve!A4", "2Y", "curve!A4: this maturity is also in curve!A3"),
        ("curve!A20", "Total", 'curve!A20: a "Total" row'),
        ("curve!A4", "####", "curve!A4: .*not a term"),
        ("curve!C1", "llfr_wieght", "curve!C1: .*did you mean llfr_weight"),
        ("swaptions!A1", "normal_vol", "swaptions!B2: .*looks like basis points"),
        ("swaptions!A1", "black_vol", "swaptions!B2: .*looks like percent"),
        ("swaptions!A1", None, "swaptions!A1: .*set swaptions_quote"),
        ("swaptions!A1", "Shifted Black (%)", "swaptions!A1: .*set swaptions_shift_pct"),
        ("swaptions!B1", "6M", "swaptions!A1: .*set swaptions_expiries"),
        ("swaptions!A12", 120, "swaptions!A12: a bare number is years"),
        ("swaptions!B1", "1Z", 'swaptions!B1: "1Z" is not a term'),
        ("swaptions!A2", "1Z", 'swaptions!A2: "1Z" is not a term'),
        ("swaptions!B2", "n/a", 'swaptions!B2: "n/a" is not a number'),
        ("swaptions!D5", 0, "swaptions!D5: .*clear the cell"),
        ("swaptions!D5", -60, "swaptions!D5: -60 is not a plausible"),
        ("swaptions!D5", "#DIV/0!", "swaptions!D5: .*not a number"),
        ("swaptions!D1", None, "swaptions!D2: it has no label above"),
        ("caps!B3", 6, "caps!B3: .*like 6M"),
        ("caps!B1", "notes", "caps!A1: this header has no index_tenor"),
        ("caps!C3", None, "caps!C3: the strike is missing"),
        ("indices!C2", 0.17, "indices!C2: .*looks like decimals"),
        ("indices!D1", "Yield (%)", "indices!D1: .*did you mean income_yield_pct"),
        ("indices!A2", "../../outside", "indices!A2: .*cannot name a column"),
        ("indices!A2", "=SUM(A1)", "indices!A2: .*cannot name a column"),
        ("index_options!A2", "equty", 'index_options!A2: .*did you mean "equity"'),
        ("index_options!C2", 0.8, "index_options!C2: .*looks like decimals"),
        ("index_options!C3", 80, "index_options!D3: this row repeats index_options!D2"),
        ("inflation!B1", "swap_rate", "inflation!B2: .*looks like percent"),
        ("inflation_options!D6", "1,050", "inflation_options!D6: .*could be thousands"),
        ("credit!C1", "spread", "credit!C2: .*looks like basis points"),
        ("credit!D3", 0.4, "credit!D3: .*looks like decimals"),
        ("transitions!A1", "from", "transitions!B2: .*looks like percent"),
        ("transitions!B2", 81.5, "transitions: the row of AA adds up to 0.9"),
        ("correlations!C2", 10, "correlations!C2: 10 is not a plausible correlation"),
        ("correlations!A3", "actions", 'correlations: "actions" needs one row and one column'),
        ("correlations!A3", "rates", "correlations!A3: this label is missing or repeated"),
    ],
)
def test_a_bad_cell(command, place, value, message):
    tables = example_tables()
    table, column, row = re.fullmatch(r"(\w+)!(\D)(\d+)", place).groups()
    tables[table][int(row) - 1][ord(column) - ord("A")] = value
    status, printed = command("run", write_workbook(Path("book.xlsx"), tables))
    assert status == 2
    assert re.match(f"Error: {message}", printed), printed
    assert [path.name for path in Path().iterdir()] == ["book.xlsx"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("curve", "maturity,zero_rate_pct\n1,2,1\n2,2,2", "C2: .*put quotes"),
        ("curve", "1,2.1\nmaturity,zero_rate_pct\n2,2.2", "A1: .*above the header"),
        ("curve", "1,0.021\n2,0.022", "A1: .*add a header row"),
        ("curve", "maturity zero_rate\n1 0.021", "only one column"),
        ("curve", "maturity,zero_rate\nyears,%\n1,0.1", "A2: this row holds units"),
        ("curve", 'maturity,zero_rate\n1,"0.021\n2,0.022', "never closes"),
        ("curve", "maturity,zero_rate\n1,0.25\n2,0.35\n3,0.45", "looks like percent"),
        ("curve", "maturity,zero_rate_pct\n1,0.021\n2,0.022", "looks like decimals"),
        ("curve", "maturity,discount_factor\n1,0.021\n2,0.022", "B2: .*discount factor"),
        ("curve", "maturity,zero_rate,swap_rate\n1,0.02,0.02", "set curve_column to one of"),
        ("curve", ",zero_rate\n0,0.021\n1,0.022", "the rows count from 0"),
        ("curve", "maturity,zero_rate\0\n1,0.02", "not a text file"),
        ("curve", "", "it has no curve"),
        ("curves", "a,b", None),
        ("swaptions", "1Y,2Y\n1Y,50,60\n2Y,55,65", "corner cell"),
        ("swaptions", "expiry,tenor,vol\n1,1,50", "swaptions_quote"),
        ("swaptions", "expiry,tenor,black_vol,shift\n1,1,0.3,2", "D2: .*looks like percent"),
        ("swaptions", "expiry,tenor,normal_vol\n1,1,65", "C2: .*looks like basis points"),
        ("settings", "setting,value\nscenarios=5000", "A2: a name and its value share"),
        ("settings", "setting,value\nseed,1\nhorizon,9\nufr_pct 3.1", "A4: a name and its value"),
        ("settings", "setting,value\nfeeds,excel,csv", "C2: .*put quotes"),
        ("settings", "setting,value,default,meaning\nufr_pct,3,45", "B2: a comma splits"),
        ("settings", "setting,value,default,meaning\nzc_terms,1-9,50,1-40,Terms", "put quotes"),
    ],
)
def test_a_bad_csv_file(command, book, name, text, message):
    (book / f"{name}.csv").write_text(text)
    if message is None:
        (book / "curve.csv").unlink()
    status, printed = command("run", book)
    assert status == 2
    assert re.search(message or 'rename it "curve"', printed), printed
    assert not Path("esg-output").exists()


@pytest.mark.parametrize("source", ["nothing.xlsx", "empty", "a.xlsx", "a.csv", "a.zip", "x" * 300])
def test_what_is_not_a_book(command, source):
    Path("empty").mkdir()
    for name in ("a.xlsx", "a.csv", "a.zip"):
        Path(name).write_text("maturity,zero_rate")
    for name in ("run", "check", "curve"):
        status, printed = command(name, source)
        assert (status, printed.startswith(f"Error: {source}: ")) == (2, True)


@pytest.mark.parametrize("table", [3, "curve.csv", [1, 2], {"maturity": 1}])
def test_what_is_not_a_table_in_memory(table):
    with pytest.raises(esg.InputError, match="curve: give it as a DataFrame"):
        esg.curve({"curve": table})


def test_impossible_correlations_show_the_nearest_valid_ones_unless_repaired():
    book = rates_only() | {"indices": example_tables()["indices"]}
    names = ["rates", "equity", "property"]
    book["correlations"] = [
        ["", *names],
        ["rates", 1],
        ["equity", 0.9, 1],
        ["property", 0.9, -0.9, 1],
    ]
    with pytest.raises(esg.InputError, match=r"(?s)nearest valid.*1\.0000  0\.4999.*repair_corr"):
        esg.check(book)
    assert esg.check(book, {"repair_correlations": "yes"}).basket


def test_what_could_change_a_result_unseen_is_a_warning():
    def warnings(**tables):
        return " ".join(esg.check(rates_only() | tables).warnings)

    assert "caps holds no values" in warnings(caps=[["maturity", "strike"]])
    assert "swaptions holds no values" in warnings(swaptions=[LIST, [1, 1, "#N/A"]])
    assert '"Volume" are not read' in warnings(swaptions=[[*LIST, "Volume"], [1, 1, 50, 25]])
    assert "first curve!B3" in warnings(curve=[*rates_only()["curve"][:2], [2, "#N/A"], [20, 3]])
    assert not warnings(swaptions=[[*LIST, "Broker"], [1, 1, 50, "ours"], [1, 2, None]])


def test_faults_in_files_and_across_tables_come_before_scipy_and_numba(tmp_path):
    cases = []
    for name, (table, row, column, value) in enumerate(
        [("swaptions", 2, 2, "x"), ("curve", 15, 0, "21Y"), ("correlations", 1, 2, 0.7)]
    ):
        tables = example_tables()
        tables[table][row][column] = value
        cases.append(str(write_workbook(tmp_path / f"{name}.xlsx", tables)))
    code = (
        "import sys\nfrom esg.workflow.cli import main\n"
        "for book in sys.argv[1:]:\n for name in ('run', 'check', 'curve'):\n"
        "  try: main([name, book])\n  except SystemExit as stop: print(stop.code, end='')\n"
        "print({'scipy', 'numba', 'pandas'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, *cases], cwd=ROOT, capture_output=True)
    assert done.stdout.strip() == b"222222222set()"


def test_a_file_past_a_limit_is_refused_before_it_is_parsed(tmp_path, book, monkeypatch):
    with (tmp_path / "large.xlsx").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(esg.InputError, match="the limit is 100 MB"):
        job_of(tmp_path / "large.xlsx")
    long = [[]] * limits.ROWS + [LIST]
    write_csv(book / "swaptions.csv", long)
    for source in (book, write_workbook(tmp_path / "long.xlsx", {"swaptions": long})):
        with pytest.raises(esg.InputError, match=r"swaptions.*limit of 200,000 rows"):
            job_of(source)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    for name in ("packed.zip", "packed.xlsx"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("Term_Structures.xlsx", bytes(2_000_000))
        for source, given in ((tmp_path / name, {}), (None, {"curve_file": tmp_path / name})):
            with pytest.raises(esg.InputError, match="unpacks to 2 MB"):
                job_of(source, given)


def test_a_users_text_reaches_the_report_as_text(tmp_path):
    tables = rates_only() | {"=1+1": [["=2+2"]]}
    tables["caps"] = [*tables["caps"], ["# =3+3"]]
    book = write_workbook(tmp_path / "=4+4.xlsx", tables)
    curve = write_csv(
        tmp_path / "=5+5.csv", [["maturity", "=6+6"], *([n, 0.03] for n in range(1, 151))]
    )
    given = {"curve_file": curve, "curve_column": "=6+6", "model": "hull-white", "feeds": "excel"}
    run = esg.run(book, tmp_path / "run", QUICK | given)
    with zipfile.ZipFile(run.folder / "report.xlsx") as report:
        parts = [report.read(name) for name in report.namelist()]
    assert any(b">=6+6<" in part for part in parts)
    assert not any(re.search(rb"<f[ >]", part) for part in parts)

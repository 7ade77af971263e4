import errno
import hashlib
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook

import esg
from esg.tables import Chart, Column, Table
from esg.workflow.store.hashes import file_hashes
from inputs.example import example_tables
from reports.cover import cover_of
from reports.document import Document, Section
from reports.xlsx.page import Page
from reports.xlsx.render import write_xlsx
from reports.xlsx.styles import workbook
from tests.helpers import ROOT
from tests.reports.conftest import SMALL
from tests.reports.workbooks import converted, faults


@pytest.fixture(scope="module")
def report(fed_run):
    return load_workbook(fed_run.folder / "report.xlsx")


def texts(sheet):
    return [cell for row in sheet.values for cell in row if isinstance(cell, str)]


def test_no_workbook_has_an_error_a_narrow_column_or_an_empty_chart(fed_run, report, tmp_path):
    assert faults(report) == []
    assert faults(load_workbook(fed_run.folder / "scenarios.xlsx")) == []
    assert faults(load_workbook(esg.init(tmp_path / "book.xlsx"))) == []


def test_those_faults_would_be_found(tmp_path):
    table = Table("T", (Column("x", [1, 2]), Column("y", [1, 2])), Chart("lines", ("y",), "y"))
    with workbook(tmp_path / "a.xlsx") as styles:
        Page(styles, "A", "A", [table], widths=(3, 3)).finish()
    book = load_workbook(tmp_path / "a.xlsx")
    book["A"].cell(book["A"].max_row, 2).value = "#DIV/0!"
    assert [fault.split()[-1] for fault in faults(book)] == [*["####"] * 3, "#DIV/0!", "numbers"]


def test_the_summary_links_every_test_to_its_heading(fed_run, report):
    links = {row[0].value: row for row in report["Summary"].iter_rows() if row[0].hyperlink}
    for finding in [one for one in fed_run.findings if one.applies and one.test != "coverage"]:
        link, verdict, summary = links[finding.title]
        sheet, _, cell = link.hyperlink.location.rpartition("!")
        assert report[sheet.strip("'")][cell].value == finding.title
        assert (verdict.value, summary.value) == (finding.verdict, finding.summary)
    first_page = " ".join(texts(report["Summary"]))
    assert all(words in first_page for words in ("Sobol", "whitened", "The first N scenarios"))


def test_the_contents_link_every_sheet_and_each_is_ready_to_print(report):
    linked = [row[0].value for row in report["Contents"].iter_rows() if row[0].hyperlink]
    assert linked == report.sheetnames[2:]
    for sheet in report:
        assert sheet.freeze_panes and sheet.print_area and "ILLUSTRATIVE" in sheet["A2"].value


@pytest.mark.parametrize("asset", ["equity", "property", "inflation", "credit"])
def test_each_asset_has_its_equations_its_tests_and_a_fan_chart(report, asset):
    assert len(texts(report[f"{asset} model"])) > 4
    kinds = {chart.tagname for chart in report[asset.capitalize()]._charts}
    assert kinds == {"scatterChart", "areaChart"}


def test_numbers_are_in_the_units_of_their_headers(fed_run, report):
    header, *rows = list(report["Basket"].values)[3:]
    market = [row[header.index("Market (bp)")] for row in rows]
    np.testing.assert_allclose(market, [1e4 * q.normal_vol for q in fed_run.calibration.basket])
    assert ("shift", 10, "%", "fixed") in [row[:4] for row in report["Parameters"].values]
    assert ("BBB", 10, 142, 40) in [row[:4] for row in report["Other inputs"].values]


def test_odd_values_and_a_users_text_stay_harmless(tmp_path):
    text = '=HYPERLINK("x")'
    values = [1e12, "no exercise", np.nan, None, -12345.6]
    columns = (
        Column("x", range(5)),
        Column(text, values, "ratio"),
        Column("z", [text] * 5, "text"),
    )
    table = Table(text, columns, Chart("lines", (text,), "y"), note=text)
    finding = esg.Finding("t", text, "a/b: [c]" * 9, "fail", text, text, tables=(table,))
    sections = [
        Section(finding.section, text, findings=[finding]),
        Section("summary", text, [table]),
    ]
    cover = cover_of(esg.Findings((finding,)))
    write_xlsx(tmp_path / "r.xlsx", Document(text, [(text, text)], sections, False, cover))
    book = load_workbook(tmp_path / "r.xlsx")
    assert faults(book) == []
    assert not [c for sheet in book for row in sheet.iter_rows() for c in row if c.data_type == "f"]
    assert "no exercise" in texts(book.worksheets[2])


@pytest.mark.parametrize("name", ["../up", "=1+1", "a,b"])
def test_an_index_name_cannot_become_a_path_a_formula_or_two_columns(tmp_path, name):
    tables = {key: example_tables()[key] for key in ("settings", "curve", "swaptions")}
    tables["indices"] = [["index", "kind", "volatility_pct"], [name, "equity", 17]]
    with pytest.raises(esg.InputError, match="indices!"):
        esg.run(tables, tmp_path / "run", {"scenarios": 20, "horizon": 2, "feeds": "csv"})


@pytest.fixture
def earlier_export(command, plain_run):
    assert command("export", plain_run.folder, "--feed", "excel", "--out", "out")[0] == 0
    before = file_hashes(Path("out"))
    yield lambda: command(
        "export", plain_run.folder, "--feed", "excel", "--out", "out", "--overwrite"
    )
    assert file_hashes(Path("out")).items() >= before.items()
    assert [path.name for path in Path().iterdir()] == ["out"]


def test_a_workbook_that_is_open_in_excel_stays_whole(earlier_export):
    Path("out/~$scenarios.xlsx").write_text("owner")
    status, printed = earlier_export()
    assert (status, "open in Excel" in printed) == (2, True)


def test_a_read_only_destination_stays_whole(earlier_export, monkeypatch):
    def refused(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:  # file modes would not stop a test that runs as root
        patch.setattr(Path, "mkdir", refused)
        status, printed = earlier_export()
    assert (status, "a place you can write to" in printed) == (2, True)


@pytest.mark.parametrize("room", [1_000, 20_000, 200_000])
def test_a_disk_that_fills_up_leaves_the_earlier_files_whole(earlier_export, room):
    resource = pytest.importorskip("resource", reason="Windows cannot limit a file's size")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status, printed = earlier_export()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, "free some disk space" in printed) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_libreoffice_prints_every_workbook_without_a_fault(tmp_path, model):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    run = esg.run(None, tmp_path / "run", SMALL | {"model": model, "feeds": "excel,audit"})
    for path in [*run.folder.rglob("*.xlsx"), esg.init(tmp_path / "book.xlsx")]:
        pdf = converted(path, tmp_path, "pdf")
        text = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, check=True).stdout
        assert b"llustrative" in text or b"ILLUSTRATIVE" in text
        assert not [mark for mark in (b"###", b"#REF", b"#N/A", b"#VALUE", b"Err:") if mark in text]


def test_page_one_and_each_feed_say_which_run_it_is_and_what_was_covered(fed_run, report, tmp_path):
    first_page, about = " ".join(texts(report["Summary"])), fed_run.manifest
    cube = hashlib.sha256((fed_run.folder / "scenarios.parquet").read_bytes()).hexdigest()
    notes = [path.read_text("utf-8") for path in fed_run.folder.rglob("notes.txt")]
    notes.append(" ".join(texts(load_workbook(fed_run.folder / "scenarios.xlsx")["deflator"])))
    exported = esg.export(fed_run, "csv", tmp_path / "feed").folder / "notes.txt"
    assert len(notes) == 5 and exported.read_text("utf-8") in notes
    for text in (first_page, *notes):
        assert all(part in text for part in (cube, esg.__version__, about.created[:10]))
    assert fed_run.findings["coverage"].summary in first_page
    listed = {row[0]: row[1:4] for row in report["Coverage"].values}
    assert all(one.test in listed for one in fed_run.findings.tests[1:])
    assert listed["deflator"] == ("pass", 6, fed_run.findings["deflator"].limit)


def test_page_one_names_the_published_file(tmp_path):
    run = esg.calibrate(ROOT / "tests/fixtures/format-1/published-book", tmp_path / "run")
    summary = load_workbook(run.folder / "report.xlsx")["Summary"]
    assert "curve file (term_structures.xlsx, Euro)" in " ".join(texts(summary))


def test_every_input_that_is_no_quote_is_an_expert_judgement(tmp_path):
    sources = [
        ["item", "source", "approver"],
        ["correlations", "Illustrative study", "Risk committee"],
        ["correlations.rates.equity", "=1+1", None],
        ["model.factor", "A slip", None],
    ]
    settings = {"model.factors": 2, "credit_vol_pct": 30}
    run = esg.calibrate(example_tables() | {"judgements": sources}, tmp_path / "run", settings)
    sheet = load_workbook(run.folder / "report.xlsx")["Judgements"]
    rows = {row[0]: tuple(cell or "" for cell in row[1:5]) for row in sheet.values}
    expected = {
        "model.factors": ("2", "typed", "", ""),
        "model.shift_pct": ("10", "default", "", ""),
        "model.vol_cap_pct": ("10", "default", "", ""),
        "model.correlation_floor": ("0.4", "default", "", ""),
        "ufr_pct": ("3.3", "typed", "", ""),
        "equity.volatility": ("17.00%", "typed", "", ""),
        "credit_vol_pct": ("30", "typed", "", ""),
        "credit_mean_reversion": ("0.25", "default", "", ""),
        "BBB.recovery": ("40%", "typed", "", ""),
        "correlations.equity.credit": ("-0.5", "typed", "Illustrative study", "Risk committee"),
        "correlations.rates.equity": ("0.1", "typed", "=1+1", ""),
        "model.factor": ("judgements!A4", "", "", ""),
    }
    assert {name: rows.get(name) for name in expected} == expected
    assert not [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert esg.load(run.folder).manifest.market.judgements[0].approver == "Risk committee"


def test_a_long_run_volatility_that_was_left_empty_is_the_last_one_fitted(tmp_path):
    indices = [["name", "kind"], ["equity", "equity"]]
    tables = example_tables() | {"indices": indices}
    del tables["correlations"]
    run = esg.calibrate(tables, tmp_path / "run", {"assets": "equity"})
    stage = next(one for one in run.calibration.stages if one.name == "equity")
    rows = {
        row[0]: row[1:3] for row in load_workbook(run.folder / "report.xlsx")["Judgements"].values
    }
    assert rows["equity.volatility"] == (f"{stage.parameters[-1].value:.2%}", "derived")

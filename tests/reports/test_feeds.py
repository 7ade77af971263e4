import json
import re
import shutil
import zipfile
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook

import esg
from esg.scenarios.batch import Batch
from esg.workflow.store.hashes import digest, file_hashes
from reports.feeds.number_text import RowFormat
from tests.helpers import rates_only
from tests.reports.conftest import ALM_FEEDS, SMALL


def folder_of(run, feed):
    return run.folder if feed == "excel" else run.folder / "feeds" / feed


def read(feed, path, **options):
    layout = esg.FEEDS.get(feed)
    return Batch.joined(list(layout.read(path, layout.options(**options)).batches())).columns()


def exported(run, feed, tmp_path, **options):
    settings = {f"feed.{feed}.{name}": value for name, value in options.items()}
    return esg.export(run, feed, tmp_path / "export", settings).folder


@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(4, 15))
def test_a_number_is_written_to_its_last_digit(value, digits):
    text = bytes(RowFormat([["", "\n"]], digits, keys=0)(np.array([[value]]))).decode()
    unit = 10.0 ** (int(f"{value:.16e}".partition("e")[2]) - digits + 1)
    assert abs(float(text) - value) <= unit / 2 + 5e-16 * abs(value)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"), (-0.0, "0"), (np.nan, "NaN"), (-np.inf, "NaN"), (100.0, "100"),
        (-0.25, "-0,25"), (0.99999999999996, "1"), (9.9999999999996e14, "1e15"),
        (123456789.5, "123456789,5"), (12345678.25, "12345678,25"), (1.5e-9, "0,0000000015"),
        (1.5e-10, "1,5e-10"), (123456789012345.0, "123456789012000"),
        (1.7976931348623157e308, "1,79769313486e308"), (5e-324, "4,94065645841e-324"),
    ],
)  # fmt: skip
def test_a_number_has_its_shortest_text_whatever_its_neighbour_is(value, text):
    for before in (1.0, value, 1e-200):
        row = RowFormat([["", ";", ""]], 12, keys=0, mark=",")(np.array([[before, value]]))
        assert bytes(row).decode().partition(";")[2] == text


def test_an_export_lists_the_hash_of_the_bytes_on_disk(plain_run, tmp_path):
    folder = exported(plain_run, "prophet", tmp_path)
    listed = json.loads((folder / "export.json").read_text(encoding="utf-8"))["files"]
    assert listed["scenarios.fac"] == sha256((folder / "scenarios.fac").read_bytes()).hexdigest()


@pytest.mark.parametrize("feed", ALM_FEEDS)
def test_every_feed_reads_back_to_the_cube_within_its_digits(fed_run, feed):
    columns = read(feed, folder_of(fed_run, feed))
    assert {"deflator", "zc_1", "zc_30", "equity_total_return", "inflation_index"} <= set(columns)
    for name, values in columns.items():
        limit = 6e-15 if feed == "excel" else 6e-12
        np.testing.assert_allclose(values, fed_run.scenarios[name], rtol=limit, err_msg=name)


@pytest.mark.parametrize("feed", ALM_FEEDS)
def test_every_feed_passes_validation_with_its_run_and_as_a_vendors_file(
    fed_run, feed, market, tmp_path
):
    own = esg.validate(fed_run.folder, out=tmp_path / "own", feed=feed)
    assert (own.findings["read_back"].verdict, own.ignored) == ("pass", ())
    # By default a workbook has too few bonds to reprice every swaption.
    assert [one.test for one in own.findings.concerns] == ["coverage"] * (feed == "excel")
    assert own.findings["deflator"].summary == fed_run.findings["deflator"].summary
    vendor = tmp_path / "vendor"
    shutil.copytree(folder_of(fed_run, feed), vendor, ignore=shutil.ignore_patterns("*.json"))
    foreign = esg.validate(vendor, market, tmp_path / "foreign")
    assert foreign.verdict != "fail"
    for test in ("curve", "cash", "deflator", "bonds", "equity", "inflation"):
        assert foreign.findings[test].verdict == "pass"


def test_the_csv_feed_is_the_cube(fed_run):
    written = pd.read_csv(fed_run.folder / "feeds/csv/scenarios.csv")
    cube = fed_run.scenarios.to_frame()
    pd.testing.assert_frame_equal(written, cube, check_dtype=False, rtol=1e-11, atol=0)
    assert "step" not in (fed_run.folder / "feeds/csv/notes.txt").read_text()


def test_the_excel_feed_has_every_cell_for_another_reader(fed_run):
    book = load_workbook(fed_run.folder / "scenarios.xlsx")
    assert book.sheetnames[:4] == ["deflator", "cash_index", "zc_1", "zc_2"]
    rows = list(book["zc_10"].values)
    assert "ILLUSTRATIVE" in rows[1][0]
    assert rows[2] == ("scenario", *range(7))
    assert [row[0] for row in rows[3:]] == list(range(1, 201))
    np.testing.assert_allclose(np.array(rows[3:])[:, 1:], fed_run.scenarios["zc_10"], rtol=1e-14)


def test_the_prophet_layout(fed_run):
    path = fed_run.folder / "feeds/prophet/scenarios.fac"
    count, header, first = path.read_text().splitlines()[:3]
    assert count == "7"
    assert header.startswith("!6,SIMULATION,ECONOMY,CLASS,MEASURE,TERM,202512,202612,")
    assert first.startswith("*,1,EUR,VALN,DEF,0,1,0.979")
    table = pd.read_csv(path, skiprows=1).set_index(["CLASS", "MEASURE", "TERM"]).sort_index()
    bond = table.loc["ZCB", "PRICE", 10].sort_values("SIMULATION")["202812"]
    np.testing.assert_allclose(bond, fed_run.scenarios["zc_10"][:, 3], rtol=1e-11)
    running_yield = table.loc["equity", "RNY_PC", 0]["202812"]
    np.testing.assert_allclose(running_yield, 100 * np.expm1(0.028), rtol=1e-9)


def test_the_moodys_layout(fed_run):
    table = pd.read_csv(fed_run.folder / "feeds/moodys/scenarios.csv")
    assert list(table)[:3] == ["Trial", "Timestep", "ESG.Economies.EUR.Deflator"]
    rate = table["ESG.Economies.EUR.NominalSpotRate(Govt, 10, 3)"]
    np.testing.assert_allclose((1 + rate) ** -10, fed_run.scenarios["zc_10"].ravel(), rtol=1e-11)
    equity = table["ESG.Assets.EquityAssets.equity.TotalReturnIndex"]
    np.testing.assert_allclose(equity, fed_run.scenarios["equity_total_return"].ravel(), rtol=1e-11)


def test_the_simbel_layout(fed_run):
    folder = fed_run.folder / "feeds/simbel"
    links = pd.read_csv(folder / "noms_liens.csv", sep=";")
    kinds = ["Action", "Action", "Immo", "Inflation", "yield_curve", "deflateur"]
    assert links["type"].tolist() == kinds
    name = links["fichier"][4].replace("dans_0_an", "dans_3_an")
    curves = pd.read_csv(folder / "Simulation_CourbeDesTaux" / name, sep=";", decimal=",")
    assert curves.shape == (200, 36)
    for year in range(1, 37):  # by position, as SimBEL's pricer takes them
        price = (1 + curves.iloc[:, year - 1]) ** -year
        np.testing.assert_allclose(price, fed_run.scenarios[f"zc_{year}"][:, 3], rtol=1e-10)


def test_simbels_named_maturities_are_an_option_that_says_its_risk(plain_run, tmp_path):
    folder = exported(plain_run, "simbel", tmp_path, maturities="named", dates="1-2")
    today = (folder / "Simulation_CourbeDesTaux/Courbe_des_taux_dans_0_an.csv").read_text()
    assert today.startswith("0.0833333;0.25;0.5;0.75;1;2;") and ";30;40;50\n" in today
    assert "misprices" in (folder / "notes.txt").read_text()
    columns = read("simbel", folder)  # with no setting, as for a file of the first release
    np.testing.assert_allclose(columns["zc_10"], plain_run.scenarios["zc_10"][:, :3], rtol=1e-11)


def test_moodys_long_names_are_an_option(plain_run, tmp_path):
    options = {"long_names": "yes", "variables": "deflator,cash_index,zc_10"}
    folder = exported(plain_run, "moodys", tmp_path, **options)
    curve = "ESG.Economies.EUR.NominalYieldCurves.NominalYieldCurve."
    names = ["CashTotalReturnIndex", "ZCBP(Govt, 10, 3)", "SpotRate(Govt, 10, 3)"]
    assert list(pd.read_csv(folder / "scenarios.csv"))[3:] == [curve + name for name in names]
    columns = read("moodys", folder, long_names=True)
    np.testing.assert_allclose(columns["zc_10"], plain_run.scenarios["zc_10"], rtol=1e-11)


@pytest.mark.parametrize(("feed", "file"), [("excel", "scenarios.xlsx"), ("audit", "audit.xlsx")])
def test_every_cell_of_a_workbook_has_its_address(plain_run, tmp_path, feed, file):
    """Without one, R's openxlsx reads nearly every value as missing."""
    with zipfile.ZipFile(exported(plain_run, feed, tmp_path) / file) as book:
        sheets = [book.read(n) for n in book.namelist() if n.startswith("xl/worksheets/sheet")]
    assert all(sheet.count(b"<c ") == sheet.count(b'<c r="') for sheet in sheets)
    cells = [f"{column}{row}".encode() for row in range(3, 204) for column in "ABCDEFGH"]
    assert re.findall(rb'<c r="(\w+)"', sheets[-1])[2:] == cells


def test_export_gives_the_runs_own_bytes_and_adds_the_bonds_it_needs(plain_run, fed_run, tmp_path):
    before = file_hashes(plain_run.folder)
    assert "zc_36" not in plain_run.scenarios.columns
    ours = read("simbel", exported(plain_run, "simbel", tmp_path))
    for name, values in read("simbel", fed_run.folder / "feeds/simbel").items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-11)
    assert file_hashes(plain_run.folder) == before
    again = esg.export(fed_run.folder, "csv", tmp_path / "csv").folder
    assert (
        json.loads((again / "export.json").read_text())["files"]["scenarios.csv"]
        == fed_run.manifest.files["feeds/csv/scenarios.csv"]
    )


def test_export_refuses_bonds_that_would_not_belong_to_the_cube(plain_run, tmp_path):
    manifest = shutil.copytree(plain_run.folder, tmp_path / "run") / "manifest.json"
    content = json.loads(manifest.read_text())
    content["settings"]["seed"] += 1
    del content["seal"]
    manifest.write_text(json.dumps(content | {"seal": digest(content)}))
    with pytest.raises(esg.InputError, match="cannot be simulated again"):
        exported(tmp_path / "run", "simbel", tmp_path)
    with (tmp_path / "run/scenarios.parquet").open("ab") as file:
        file.write(b" ")
    with pytest.raises(esg.InputError, match="changed after the run"):
        exported(tmp_path / "run", "csv", tmp_path)


def test_users_choose_variables_terms_dates_digits_names_and_units(plain_run, tmp_path):
    options = {
        "variables": "deflator,zc,equity_total_return",
        "terms": "6m,1,10",
        "dates": "1,2,5",
        "digits": 6,
        "bonds": "spot_rates",
        "compounding": "continuous",
        "names": "deflator=DF; spot=R{term}; scenario=sim",
        "units": "spot=pct; equity_total_return=100",
        "separator": ";",
        "decimal_mark": ",",
    }
    folder = exported(plain_run, "csv", tmp_path, **options)
    table = pd.read_csv(folder / "scenarios.csv", sep=";", decimal=",")
    assert list(table) == ["sim", "time", "DF", "R6m", "R1", "R10", "equity_total_return_pct"]
    assert table.time[:4].tolist() == [0, 1, 2, 5]
    rates = -10 * np.log(plain_run.scenarios["zc_10"][:, [0, 1, 2, 5]].ravel())
    np.testing.assert_allclose(table.R10, [float(f"{rate:.6g}") for rate in rates], rtol=1e-12)
    assert "rolling-account identity no longer holds" in (folder / "notes.txt").read_text()
    found = esg.validate(folder, out=tmp_path / "out").findings
    assert (found["read_back"].verdict, found["bonds"].verdict) == ("pass", "pass")


@pytest.mark.parametrize(
    ("feed", "options"),
    [
        ("prophet", {"names": "zc=BOND/P; term=OS_TERM", "date_labels": "years", "count_line": 0}),
        ("moodys", {"economy": "Euro", "units": "spot=pct", "bonds": "spot_rates"}),
        ("excel", {"variables": "deflator,real_zc_5,AA", "names": "deflator=" + "long/name " * 5}),
    ],
)
def test_a_renamed_feed_still_reads_back(plain_run, tmp_path, feed, options):
    folder = exported(plain_run, feed, tmp_path, **options)
    done = esg.validate(folder, out=tmp_path / "out")
    assert (done.findings["read_back"].verdict, done.ignored) == ("pass", ())


@pytest.mark.parametrize("feed", ["prophet", "moodys"])
def test_a_short_first_step_keeps_its_dates(tmp_path, feed):
    settings = {"feeds": feed, "first_step_months": 9, "scenarios": 20, "horizon": 2}
    run = esg.run(rates_only(), tmp_path / "run", settings | {"model": "hull-white"})
    layout = esg.FEEDS.get(feed)
    assert layout.read(folder_of(run, feed), layout.options()).grid.date_months == (0, 9, 21, 33)
    notes = (folder_of(run, feed) / "notes.txt").read_text()
    assert "The first step is short: 9 months, where the next is 12 months." in notes


def test_the_certainty_equivalent_is_written_apart(plain_run, tmp_path):
    folder = exported(plain_run, "csv", tmp_path, certainty_equivalent="yes")
    central = pd.read_csv(folder / "certainty_equivalent.csv")
    np.testing.assert_allclose(central.deflator, plain_run.curve.discount(np.arange(7)))
    np.testing.assert_allclose(central.deflator * central.equity_total_return, 1)
    assert pd.read_csv(folder / "scenarios.csv").scenario.unique().tolist() == list(range(1, 201))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"feeds": "simbel", "assets": "equity,inflation"}, "needs an index of kind property"),
        ({"feeds": "simbel", "first_step_months": 9}, "every whole year"),
        ({"feeds": "csv", "feed.csv.variables": "equty"}, 'no "equty"'),
        ({"feeds": "csv", "feed.csv.variables": "real_zc_7"}, "add its term to asset_terms"),
        ({"feeds": "csv", "feed.csv.dates": "7"}, "no date at 7Y"),
        ({"feeds": "csv", "feed.csv.names": "zc=P"}, "two variables would be called"),
        ({"feeds": "csv", "feed.csv.names": "deflator==1+1"}, "cannot be a name"),
        ({"feeds": "csv", "feed.csv.decimal_mark": "comma"}, "it is the separator too"),
        ({"feeds": "simbel", "feed.simbel.names": "deflator=a/../../b"}, "cannot name a file"),
        ({"feeds": "excel", "scenarios": 1_048_574, "horizon": 1}, "the excel feed would have"),
    ],
)
def test_an_impossible_feed_is_refused_before_simulating(command, settings, message):
    status, printed = command("run", **SMALL | {"model": "hull-white"} | settings)
    assert (status, "Simulating" in printed) == (2, False)
    assert message in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--feed", "profet"], 'did you mean "prophet"'),
        (["--feed", "csv,excel"], "give one of"),
        (["--feed", "csv", "--set", "seed=1"], "a run keeps its own"),
        (["--feed", "csv", "--set", "feed.csv.digit=8"], 'did you mean "feed.csv.digits"'),
    ],
)
def test_a_bad_export_exits_2_and_writes_nothing(command, plain_run, arguments, message):
    status, printed = command("export", plain_run.folder, *arguments)
    assert (status, list(Path().iterdir())) == (2, [])
    assert message in printed


def test_an_export_replaces_only_its_own_runs_files_unasked(command, plain_run, fed_run):
    for _ in range(2):
        assert command("export", plain_run.folder, "--feed", "csv")[0] == 0
    status, printed = command("export", fed_run.folder, "--feed", "csv")
    assert (status, "--overwrite" in printed) == (2, True)
    assert command("export", fed_run.folder, "--feed", "csv", "--overwrite")[0] == 0
    assert Path("esg-export/csv/scenarios.csv").is_file()

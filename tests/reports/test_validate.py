import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esg
from esg.workflow.store.hashes import digest, file_hashes
from tests.helpers import rates_only, run_esg


@pytest.fixture
def cube(plain_run):
    return plain_run.scenarios.to_frame()


def save(cube, name):
    if name.endswith(".csv"):
        cube.to_csv(name, index=False)
    else:
        cube.to_parquet(name)
    return name


def run_that_wrote(cube, run):
    """A copy that is sealed with this cube, as if a faulty program had made it."""
    manifest = shutil.copytree(run.folder, Path("copy")) / "manifest.json"
    save(cube, "copy/scenarios.parquet")
    content = json.loads(manifest.read_bytes())
    content["files"]["scenarios.parquet"] = file_hashes(Path("copy"))["scenarios.parquet"]
    del content["seal"]
    manifest.write_text(json.dumps(content | {"seal": digest(content)}))
    return "copy"


def bent(cube, column):
    names = [name for name in cube if name.startswith(column)]
    cube[names] = cube[names].mul(np.exp(-0.002 * cube.time), axis=0)
    return cube


def test_a_run_gets_its_own_findings_again_and_is_never_changed(command, plain_run):
    before = file_hashes(plain_run.folder)
    status, printed = command("validate", plain_run.folder)
    assert (status, "16 independent replicates" in printed) == (0, True)
    found = json.loads(Path("esg-validation/validation.json").read_text())["findings"]
    summaries = {one["test"]: one["summary"] for one in found}
    for test in ("deflator", "bonds", "swaptions", "equity", "credit", "liability", "time_step"):
        assert summaries[test] == plain_run.findings[test].summary
    assert command("validate", plain_run.folder, "--out", plain_run.folder / "in")[0] == 2
    assert file_hashes(plain_run.folder) == before


def test_a_run_of_many_batches_takes_its_error_bars_from_them(tmp_path):
    settings = {"scenarios": 300, "batch_size": 16, "horizon": 3, "model": "hull-white"}
    run = esg.run(rates_only(), tmp_path / "run", settings | {"feeds": "none"})
    again = esg.validate(run.folder, out=tmp_path / "out").findings
    assert "18 independent batches" in again.error_bars
    assert again["deflator"].summary == run.findings["deflator"].summary


def test_a_corrected_run_still_shows_what_the_correction_hid(tmp_path):
    settings = {"scenarios": 50, "horizon": 3, "model": "hull-white", "martingale_correction": "on"}
    run = esg.run(rates_only(), tmp_path / "run", settings)
    again = esg.validate(run.folder / "scenarios.xlsx", out=tmp_path / "out").findings
    assert again["correction"].summary == run.findings["correction"].summary


@pytest.mark.parametrize("name", ["cube.parquet", "cube.csv"])
def test_a_cube_from_elsewhere_needs_its_market_and_states_its_error_bars(
    command, cube, market, name
):
    save(cube.assign(note="text").sample(frac=1, random_state=0), name)
    status, printed = command("validate", name)
    assert (status, "--input" in printed) == (2, True)
    before = Path(name).read_bytes()
    status, printed = command("validate", name, "--input", market)
    assert (status, "textbook" in printed, "Not read: note." in printed) == (0, True, True)
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize(("column", "test"), [("deflator", "deflator"), ("zc_", "bonds")])
def test_a_run_bent_by_20_bp_a_year_exits_1_and_names_the_test(
    command, plain_run, cube, column, test
):
    status, printed = command("validate", run_that_wrote(bent(cube, column), plain_run))
    assert status == 1
    assert any(line.startswith("fail") and f"[{test}]" in line for line in printed.splitlines())


@pytest.mark.parametrize(("column", "test"), [("deflator", "deflator"), ("zc_", "bonds")])
def test_a_foreign_cube_bent_by_20_bp_a_year_exits_1(command, cube, market, column, test):
    status, printed = command("validate", save(bent(cube, column), "c.csv"), "--input", market)
    assert status == 1
    assert any(line.startswith("fail") and f"[{test}]" in line for line in printed.splitlines())


def test_a_foreign_cubes_assets_are_tested(cube, market, tmp_path):
    cube["inflation_index"] *= np.exp(0.01 * cube.time)
    found = esg.validate(save(cube, f"{tmp_path}/c.parquet"), market, tmp_path / "out").findings
    assert (found["inflation"].verdict, found["property"].verdict) == ("fail", "pass")


def test_deflators_alone_are_tested_against_a_curve_alone(cube, tmp_path):
    path = save(cube[["scenario", "time", "deflator"]], f"{tmp_path}/c.csv")
    book = {name: rates_only()[name] for name in ("settings", "curve")}
    found = esg.validate(path, book, tmp_path / "out").findings
    assert (found["deflator"].verdict, found["bonds"].verdict) == ("pass", "not run")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.drop([16, 900]), "scenario 3 at time 2 is missing"),
        (lambda c: c.drop([0]), "scenario 1 at time 0 is missing"),
        (lambda c: c[:-1], "scenario 200 at time 6 is missing"),
        (lambda c: pd.concat([c, c.loc[[900, 16]]]), "scenario 3 at time 2 is repeated"),
        (lambda c: c[c.scenario != 7], "scenario 7 is missing"),
        (lambda c: c[c.scenario > 1], "scenario 1 is missing"),
        (lambda c: c[c.scenario < 150], "scenario 150 is missing"),
        (lambda c: c[c.time != 4], "time 4 is missing"),
        (lambda c: c.drop(columns="deflator"), "no deflator"),
        (lambda c: c.drop(columns="time"), "no time column"),
    ],
)
def test_missing_or_repeated_rows_exit_2_and_name_the_first(
    command, plain_run, cube, change, message
):
    status, printed = command("validate", run_that_wrote(change(cube), plain_run))
    assert (status, Path("esg-validation").exists()) == (2, False)
    assert message in printed


def test_one_changed_value_in_a_feed_is_found(fed_run, tmp_path):
    path = shutil.copytree(fed_run.folder, tmp_path / "run") / "feeds/moodys/scenarios.csv"
    table = pd.read_csv(path)
    table.loc[16, "ESG.Economies.EUR.NominalSpotRate(Govt, 10, 3)"] += 1e-7
    table.to_csv(path, index=False)
    found = esg.validate(path, out=tmp_path / "out").findings
    for test in ("precision", "read_back"):
        assert found[test].verdict == "fail"
        assert "scenario 3 at time 2" in found[test].summary


def test_rounding_is_allowed_for_in_the_open_and_only_while_it_is_small(cube, market, tmp_path):
    def rounded(places):
        path = save(cube.round(places), f"{tmp_path}/c.csv")
        return esg.validate(path, market, tmp_path / f"out{places}").findings

    fine, coarse = rounded(6), rounded(4)
    assert (fine["cash"].verdict, list(fine.changed_tolerances)) == ("pass", ["cash_bp"])
    assert (coarse["precision"].verdict, coarse.changed_tolerances) == ("warn", {})


@pytest.mark.parametrize(
    "content", [b"", b"\x00\x01\xff", b"PAR1 broken", b"scenario,time,deflator\n", b"a,b\n1,2\n"]
)
@pytest.mark.parametrize("name", ["s.csv", "s.parquet", "s.xlsx", "s.fac"])
def test_a_file_that_is_not_scenarios_exits_2(command, market, name, content):
    Path(name).write_bytes(content)
    status, printed = command("validate", name, "--input", market)
    assert (status, name in printed) == (2, True)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("equity_price", -1.0),
        ("property_total_return", 0.0),
        ("inflation_index", -1.0),
        ("AA_total_return", -1.0),
        ("AA_default_loss", -0.01),
        ("AA_to_A", 1.5),
    ],
)
def test_one_value_outside_its_variables_range_fails(cube, market, tmp_path, column, value):
    cube.loc[5, column] = value
    found = esg.validate(save(cube, f"{tmp_path}/c.parquet"), market, tmp_path / "out").findings
    assert found["values"].verdict == "fail"
    assert f"{column} is {value:g} in scenario 1 at time 5" in found["values"].summary


@pytest.mark.parametrize(("column", "verdict"), [("real_zc_5", "fail"), ("AA_zc_5", "warn")])
def test_a_real_or_risky_curve_that_starts_5_bp_off_is_named(
    cube, market, tmp_path, column, verdict
):
    cube[column] *= np.exp(-5e-4 * 5)
    found = esg.validate(save(cube, f"{tmp_path}/c.parquet"), market, tmp_path / "out").findings
    assert found["asset_curves"].verdict == verdict and column in found["asset_curves"].summary
    assert found["asset_curves"].figures["error_bp"] == pytest.approx(5, abs=0.2)


@pytest.mark.slow
def test_a_feed_of_exploded_scenarios_fails_with_no_traceback(tmp_path):
    wild = {"model.structure": "flat", "model.black_vol_pct": 150, "model.shift_pct": 2}
    wild |= {"model.vol_cap_pct": "none", "scenarios": 40, "horizon": 35, "feeds": "csv"}
    assert esg.run(rates_only(), tmp_path / "run", wild).findings["values"].verdict == "fail"
    done = run_esg(tmp_path, "validate", "run", "--feed", "csv")
    assert (done.returncode, "[values]" in done.stdout) == (1, True)
    assert "Traceback" not in done.stderr and "Warning" not in done.stderr


@pytest.mark.parametrize("value", [1.7e308, 1e-305, 1e-318])
def test_values_at_the_ends_of_what_a_double_holds_fail(cube, market, tmp_path, value):
    cube = cube[cube.scenario <= 32].filter(regex=r"^(scen|time|defl|zc_(1|9|10)$|equity)").copy()
    cube.loc[cube.scenario > 4, list(cube)[3:]] = value
    found = esg.validate(save(cube, f"{tmp_path}/c.csv"), market, tmp_path / "out").findings
    assert found["curve"].verdict == "fail"


def test_assets_on_rates_that_explode_everywhere_are_refused(tmp_path):
    wild = {"model": "ho-lee", "model.volatility_bp": 900, "horizon": 100, "assets": "inflation"}
    with pytest.raises(esg.InputError, match="explode in every scenario"):
        esg.run(None, tmp_path / "run", wild)


def test_a_ratings_return_is_tested_as_credit_even_without_its_losses(cube, market, tmp_path):
    cube = cube[["scenario", "time", "deflator", "equity_total_return", "AA_total_return"]].copy()
    cube["AA_total_return"] *= np.exp(0.02 * cube.time)
    path = save(cube, f"{tmp_path}/c.parquet")
    found = esg.validate(path, market, tmp_path / "out").findings
    assert (found["credit"].verdict, found["equity"].verdict) == ("fail", "pass")

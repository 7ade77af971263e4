"""Every command on a book of several currencies."""

import json

import pytest

import esg
from tests.group import books
from tests.group.books import SMALL, failed, gaussian, with_dollar_assets
from tests.helpers import run_esg

LIABILITIES = [
    ["liability", "kind", "amount", "term", "currency"],
    ["dollars", "fixed", 100, 3, "USD"],
    ["euros", "fixed", 100, 3, "EUR"],
]
FEEDS = ("excel", "csv", "prophet", "moodys")


def book():
    issuers = [[*books.ISSUERS[0], "currency"], ["Treasury", "5Y", -5, 40, 10, 0.1, "USD"]]
    return with_dollar_assets() | {"liabilities": LIABILITIES, "issuers": issuers}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    settings = SMALL | {"feeds": ",".join(FEEDS), "sampling": "tuned", "zc_terms": "1-5,10"}
    return esg.run(book(), tmp_path_factory.mktemp("group") / "run", settings)


def test_a_run_says_what_each_column_is_in_and_tests_them_all(run):
    currencies = {name: one.currency for name, one in run.variables.items()}
    dollars = ["usd.fx", "usd.cash_index", "usd.zc_10", "us_price", "usd.A_zc_5", "Treasury_zc_5"]
    assert [currencies[name] for name in (*dollars, "A_zc_5")] == [*["USD"] * 6, None]
    assert failed(run.findings) == set()
    for test in ("coverage", "usd.coverage", "usd.tuning", *(f"read_back_{n}" for n in FEEDS)):
        assert run.findings[test].verdict == "pass", run.findings[test].summary
    assert run.currencies["USD"].model.curve.zero_rate(7) == pytest.approx(0.04)
    value = run.findings.liabilities["dollars"].figures["best_estimate"]
    assert value == pytest.approx(80 / 1.04**3, rel=1e-4)


def test_it_reproduces_and_its_page_is_written_again(run, tmp_path):
    assert esg.reproduce(run).identical
    assert "<title>Risk-neutral scenario set" in (run.folder / "report.html").read_text("utf-8")
    assert (
        esg.report(run, tmp_path / "out").read_bytes() == (run.folder / "report.html").read_bytes()
    )


def test_the_vendor_layouts_have_an_economy_for_each(run):
    prophet = (run.folder / "feeds/prophet/scenarios.fac").read_text().splitlines()
    rows = {tuple(line.split(",")[2:6]): line.split(",")[6] for line in prophet[2:200]}
    assert float(rows["USD", "FX", "RATE", "0"]) == 0.8
    assert float(rows["USD", "ZCB", "PRICE", "10"]) == pytest.approx(1.04**-10)
    assert {
        ("USD", "us", "RET_IDX", "0"),
        ("USD", "A", "PRICE", "5"),
        ("EUR", "A", "PRICE", "5"),
    } <= rows.keys()
    header = (run.folder / "feeds/moodys/scenarios.csv").read_text().splitlines()[0]
    assert '"ESG.Economies.USD.ExchangeRate"' in header and "USD.Deflator" not in header


@pytest.mark.parametrize("feed", FEEDS[1:])
def test_a_feed_is_tested_against_the_book_alone(run, feed, tmp_path):
    (path,) = (run.folder / "feeds" / feed).glob("scenarios.*")
    (copy := tmp_path / path.name).write_bytes(path.read_bytes())
    done = esg.validate(copy, book(), tmp_path / "out")
    assert failed(done.findings) == set() and not done.ignored
    for test in ("fx", "fx_spots", "usd.bonds", "usd.equity", "usd.credit", "usd.issuers"):
        assert done.findings[test].verdict in ("pass", "warn")


def test_an_export_adds_each_currencys_missing_bonds(run, tmp_path):
    import pandas as pd

    done = esg.export(run, "csv", tmp_path / "out", {"feed.csv.variables": "usd.zc_7,usd.fx"})
    first = pd.read_csv(done.folder / "scenarios.csv").iloc[0]
    assert [first["usd.zc_7"], first["usd.fx"]] == pytest.approx([1.04**-7, 0.8])


def test_a_feed_that_would_mislead_says_so(run, tmp_path):
    done = esg.export(run, "csv", tmp_path / "a", {"feed.csv.variables": "deflator,us_price"})
    assert any("It has no fx of USD" in p.read_text("utf-8") for p in done.folder.glob("*.txt"))
    with pytest.raises(esg.InputError, match="USD is another currency"):
        esg.export(run, "prophet", tmp_path / "b", {"feed.prophet.economy": "USD"})


def test_a_left_out_currencys_index_is_not_tested_as_the_bases(run, tmp_path):
    (copy := tmp_path / "s.csv").write_bytes((run.folder / "feeds/csv/scenarios.csv").read_bytes())
    own = book() | {"liabilities": LIABILITIES[::2]}
    done = esg.validate(copy, own, tmp_path / "out", {"currencies": "none"})
    assert failed(done.findings) == set()
    assert done.findings["coverage"].verdict == "warn"


def test_a_vendors_foreign_curve_and_spot_are_on_named_steps(tmp_path):
    opening = gaussian() | {"liabilities": LIABILITIES}
    closing = opening | {"curve_usd": books.flat(5)}
    closing["fx"] = [opening["fx"][0], ["EURUSD", 1.0, books.FX_VOL]]
    a = esg.run(opening, tmp_path / "a", SMALL | {"feeds": "csv"})
    (copy := tmp_path / "s.csv").write_bytes((a.folder / "feeds/csv/scenarios.csv").read_bytes())
    found = esg.explain(copy, esg.run(closing, tmp_path / "b", SMALL), tmp_path / "out")
    values = {row.step: row.value for row in found.steps if row.liability == "dollars"}
    assert [values[step] for step in ("unmatched", "curve", "exchange_rates")] == pytest.approx(
        [80 / 1.04**3, 80 / 1.05**3, 100 / 1.05**3], 1e-3
    )


def test_approved_parameters_serve_every_currency(tmp_path):
    quoted = gaussian() | {"fx_options": [["pair", "expiry", "vol_pct"], ["EURUSD", 5, 9]]}
    approved = esg.calibrate(quoted, tmp_path / "fit", SMALL)
    quoted["fx_options"][1][2], quoted["settings"] = 20, {"valuation_date": "2026-03-31"}
    later = books.prepared(quoted, SMALL | {"parameters_from": approved.folder})
    assert later.foreign["USD"].calibration.parameters["mean_reversion"] == 0.08
    assert later.group.currencies[0].exchange.black_vol(5) == pytest.approx(0.09, abs=1e-4)


def test_a_manifest_that_lost_a_currencys_key_is_refused(run, tmp_path):
    for key, part in (("usd.va", "settings"), ("USD", "currencies")):
        content = json.loads((run.folder / "manifest.json").read_text())
        del content[part][key]
        (tmp_path / "manifest.json").write_text(json.dumps(content))
        with pytest.raises(esg.InputError, match=f"{part}.{key} is missing"):
            esg.load(tmp_path)


def test_each_step_of_an_explanation_is_taken_in_every_currency(tmp_path):
    opening = gaussian() | {"liabilities": LIABILITIES}
    closing = opening | {"curve_usd": books.flat(5)}
    closing["fx"] = [opening["fx"][0], ["EURUSD", 1.0, books.FX_VOL]]
    a = esg.run(opening, tmp_path / "a", SMALL)
    b = esg.run(closing, tmp_path / "b", SMALL | {"valuation_date": "2026-12-31"})
    found = esg.explain(a, b, tmp_path / "out")
    values = {row.step: row.value for row in found.steps if row.liability == "dollars"}
    forward = 0.8 * 1.02 / 1.04
    expected = {"time": forward / 1.04**3, "curve": forward / 1.05**3, "exchange_rates": 1.05**-3}
    assert [values[step] / 100 for step in expected] == pytest.approx(list(expected.values()), 2e-4)
    assert not any(row.change for row in found.steps if row.liability == "euros")
    assert "USD" in found.changes["curve"]
    assert "USD fx spot" in str(esg.compare(a, b).tables["Data"][0].columns[0].values)


def test_a_currency_that_only_one_run_has_enters_with_the_exchange_rates(tmp_path):
    a = esg.run(gaussian(), tmp_path / "a", SMALL | {"currencies": "none"})
    book = gaussian() | {"liabilities": LIABILITIES[:2]}
    b = esg.run(book, tmp_path / "b", SMALL | {"model.mean_reversion": 0.1})
    found = esg.explain(a, b, tmp_path / "out", order="exchange_rates")
    assert found.changes["exchange_rates"] == "Changes whether the set has USD."
    assert found.notes == ("Not valued, as only one run has their currency: dollars.",)
    assert [row.step for row in found.steps if row.change] == ["model"]


@pytest.mark.slow
def test_a_pack_stresses_each_currency_and_gives_each_its_own_va(tmp_path):
    own = book() | {"sets": [["set", "settings"], ["dollar_up", "stress.fx_pct=25"]]}
    swaps = [["maturity", "swap_rate_pct"], *([n, 4] for n in range(1, 21))]
    settings = SMALL | {"usd.ufr_pct": 3.3, "usd.va": 30, "horizon": 3}
    pack = esg.pack(own | {"curve_usd": swaps}, tmp_path / "pack", settings, workers=2)
    assert not pack.errors
    values = {name: own["dollars"].value for name, own in pack.values.items()}
    assert values["dollar_up"] == pytest.approx(1.25 * values["base"])
    assert values["base_va"] == pytest.approx(80 / 1.043**3, rel=2e-4)
    assert values["rates_up"] < values["base"] < values["rates_down"]
    assert pack["base_va"].curve == pack["base"].curve


@pytest.mark.slow
def test_the_range_and_the_judgements_reach_another_currency(tmp_path):
    def floor(batch):
        return (0.04 - batch["usd.spot_5"]).clip(0) * batch["usd.fx"]

    run = esg.run(gaussian(), tmp_path / "run", SMALL | {"zc_terms": "1-10"})
    other = {"higher": {"usd.model.volatility_bp": 120}}
    (found,) = (
        esg.uncertainty(run, tmp_path / "a", liability=floor, alternatives=other)
        .to_frame()
        .query("liability == 'floor' and model == 'higher'")
        .change
    )
    assert found > 0
    moves = esg.sensitivities(run, tmp_path / "b", liability=floor).judgements
    moved = {one.name for one in moves if abs(one.moves.get("floor", [0])[0]) > 1e-6}
    assert {
        "usd.fx.volatility",
        "usd.model.volatility_bp",
        "correlations.usd.rates.usd.fx",
    } <= moved


@pytest.mark.slow
def test_the_illustrative_group_runs_as_a_user_would_run_it(tmp_path):
    assert run_esg(tmp_path, "init", "group.xlsx", "--group").returncode == 0
    checked = run_esg(tmp_path, "check", "group.xlsx")
    assert "\nGBP\n" in checked.stdout and "Warning" not in checked.stdout
    curve = run_esg(tmp_path, "curve", "group.xlsx", "--currency", "usd")
    assert curve.stdout.splitlines()[1].startswith("1,0.035")
    done = run_esg(tmp_path, "run", "group.xlsx", horizon=10, scenarios=400, zc_terms="1-30")
    assert done.returncode == 0 and "Illustrative" in done.stdout, done.stdout + done.stderr
    found = esg.load(tmp_path / "esg-output").findings
    for test in ("fx", "gbp.fit", "issuers", "bond_prices", "coupon_bonds", "usd.inflation"):
        assert found[test].verdict == "pass", found[test].summary

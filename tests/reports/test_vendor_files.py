"""Other people's scenarios, in the shapes that they come in."""

import numpy as np
import pandas as pd
import pytest

import esg
from tests.helpers import rates_only, run_esg, shared, untuned_example

LONG = "ESG.Economies.EUR.NominalYieldCurves.NominalYieldCurve."
EQUITY = "ESG.Assets.EquityAssets.equity."
COLUMNS = ["deflator", "cash_index", "zc_1", "zc_5", "equity_total_return"]


@pytest.fixture(scope="module")
def cube(plain_run):
    return plain_run.scenarios.to_frame(COLUMNS)


@pytest.fixture
def tested(tmp_path):
    def validate(frame, settings=None, **writing):
        frame.to_csv(tmp_path / "vendor.csv", index=False, **writing)
        return esg.validate(
            tmp_path / "vendor.csv", rates_only(), tmp_path / "out", settings, overwrite=True
        )

    return validate


def ratios(validation, test):
    return validation.findings[test].tables[0].to_frame().set_index("Time").Scenarios


def as_moodys(cube):
    names = {"scenario": "Trial", "time": "Timestep", "deflator": "ESG.Economies.EUR.Deflator"}
    names |= {
        "cash_index": LONG + "CashTotalReturnIndex",
        "equity_total_return": EQUITY + "TotalReturnIndex",
    }
    names |= {f"zc_{n}": f"{LONG}ZCBP(Govt, {n}, 3)" for n in (1, 5)}
    return cube.astype({"time": int}).rename(columns=names)


def per_step(cube, column):
    return cube.groupby("scenario")[column].pct_change()


def across(frame, scenario, time):
    return (
        frame.set_index([scenario, time])
        .rename_axis(columns="Parameter")
        .stack()
        .unstack(time)
        .reset_index()
    )


SHAPES = {
    "long names": as_moodys,
    "long names, time across": lambda c: across(as_moodys(c), "Trial", "Timestep"),
    "time across": lambda c: across(c, "scenario", "time"),
    "time across, backwards": lambda c: across(as_moodys(c), "Trial", "Timestep").iloc[:, ::-1],
    "steps": lambda c: c.rename(columns={"time": "step"}),
    "from 100": lambda c: c.assign(
        cash_index=100 * c.cash_index, equity_total_return=4321.5 * c.equity_total_return
    ),
    "no deflator": lambda c: c.drop(columns="deflator"),
    "spot rates alone": lambda c: c.assign(spot_1=1 / c.zc_1 - 1).drop(
        columns=["deflator", "cash_index", "zc_1"]
    ),
    "returns": lambda c: c.assign(
        equity_return_pct=100 * per_step(c, "equity_total_return"),
        cash_return=per_step(c, "cash_index"),
    ).drop(columns=["equity_total_return", "cash_index", "deflator"]),
    "returns under the index's name": lambda c: c.assign(
        equity_total_return=per_step(c, "equity_total_return").fillna(0)
    ),
    "an index and its returns": lambda c: as_moodys(c).assign(
        **{EQUITY + "TotalReturn": per_step(c, "equity_total_return")}
    ),
    "equal weights": lambda c: c.assign(Probability=0.005),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_cubes_own_means(cube, plain_run, tested, shape):
    found = tested(SHAPES[shape](cube))
    assert found.verdict != "fail" and not found.ignored
    for test, column in (
        ("deflator", 1),
        ("bonds", cube.zc_5),
        ("equity", cube.equity_total_return),
    ):
        mean = (cube.deflator * column).groupby(cube.time).mean()[1:]
        today = (
            1 if test == "equity" else plain_run.curve.discount(mean.index + 5 * (test == "bonds"))
        )
        np.testing.assert_allclose(ratios(found, test), mean / today, rtol=1e-9)


def test_what_was_taken_from_the_numbers_is_said(cube, tested):
    assert "equity_total_return from 4321.5" in tested(SHAPES["from 100"](cube)).reading[0]
    rolled = tested(SHAPES["spot rates alone"](cube))
    assert "rolled" in rolled.reading[0] and rolled.findings["cash"].verdict == "not run"


def test_columns_named_by_their_terms_are_not_taken_for_dates(cube, tested):
    bonds = cube[["scenario", "time", "zc_1", "zc_5"]]
    found = tested(bonds.rename(columns={"zc_1": 1, "zc_5": 5}), {"feed.csv.names": "zc={term}"})
    np.testing.assert_array_equal(ratios(found, "bonds"), ratios(tested(bonds), "bonds"))


def test_filler_rows_are_not_taken_for_a_header_that_lacks_the_scenario(tmp_path):
    (tmp_path / "vendor.csv").write_text("-;-;-\nPath;time;deflator\n1;0;1\n")
    with pytest.raises(esg.InputError, match="it has no scenario column"):
        esg.validate(tmp_path / "vendor.csv", rates_only(), tmp_path / "out")


def test_weights_are_as_if_the_scenarios_were_repeated(cube, tested):
    heavy = cube.scenario.isin(cube.query("time == 3").nlargest(60, "deflator").scenario)
    weighted = tested(cube.assign(weight=np.where(heavy, 2, 1)))
    again = cube[heavy].assign(scenario=lambda c: 200 + c.scenario.rank(method="dense"))
    repeated = tested(pd.concat([cube, again]))
    np.testing.assert_allclose(
        ratios(weighted, "deflator"), ratios(repeated, "deflator"), rtol=1e-12
    )
    assert weighted.findings.figures("tails") == pytest.approx(repeated.findings.figures("tails"))
    assert ratios(weighted, "deflator")[3] > 1.002


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: c.assign(weight=c.time + 1), "weight of scenario 1 must be one number"),
        (lambda c: c.assign(weight=np.where(c.scenario == 7, -1, 1)), "weight of scenario 7"),
        (lambda c: c.assign(gold_return=0.02), "gold_return has a return at time 0"),
        (
            lambda c: across(c, "scenario", "time").assign(Units="EUR"),
            "beside the times it has scenario, Parameter, Units; keep only scenario and",
        ),
        (lambda c: c[["scenario", "time", "zc_5"]], "no deflator, and no cash index or rate"),
        (
            lambda c: c[["scenario", "time", "zc_1"]].rename(columns={"time": "step"}),
            "how long a step is",
        ),
    ],
)
def test_what_the_numbers_cannot_settle_is_asked(cube, tested, change, words):
    with pytest.raises(esg.InputError, match=words):
        tested(change(cube))


@pytest.mark.parametrize(("feed", "steps"), [("moodys", 12), ("moodys", 4), ("csv", 4)])
def test_a_step_is_never_assumed(tmp_path, tested, feed, steps):
    settings = {"scenarios": 100, "horizon": 3, "steps_per_year": steps, "feeds": "none"}
    cube = esg.run(rates_only(), tmp_path / "run", settings).scenarios.to_frame(
        ["deflator", "zc_1"]
    )
    counted = cube.assign(time=(cube.time * steps).round())
    counted = as_moodys(counted) if feed == "moodys" else counted
    with pytest.raises(
        esg.InputError, match=f"with {steps} steps in a year.*feed.{feed}.steps_per_year"
    ):
        tested(counted)
    found = tested(counted, {f"feed.{feed}.steps_per_year": steps})
    assert found.findings["deflator"].verdict == "pass" and ratios(found, "deflator").index[-1] == 3


@pytest.mark.parametrize("mirror", ["neighbours", "halves"])
def test_error_bars_allow_for_antithetic_pairs(tmp_path, tested, mirror):
    settings = {"horizon": 5, "sampling": "antithetic", "feeds": "none"}
    run = esg.run(rates_only(), tmp_path / "run", settings)
    cube, deflator = run.scenarios.to_frame(["deflator"]), run.scenarios["deflator"][:, 5]
    if mirror == "halves":
        cube["scenario"] = (cube.scenario - 1) % 2 * 500 + (cube.scenario - 1) // 2
    errors = tested(cube).findings["deflator"].tables[0]["Standard error"].values
    pairs = deflator.reshape(-1, 2).mean(axis=1) / deflator.mean()
    assert errors[-1] == pytest.approx(pairs.std() / np.sqrt(500), rel=0.2)  # 3 of its errors
    assert errors[-1] < 0.2 * deflator.std() / deflator.mean() / np.sqrt(1000)


def test_volatilities_that_miss_both_ways_warn_and_those_too_low_on_average_fail(tmp_path):
    cube = esg.run(None, tmp_path / "run", {"horizon": 12, "feeds": "none", "assets": "equity"})

    def against(tables):
        path, out = cube.scenarios.path, tmp_path / "out"
        return esg.validate(path, tables, out, {"assets": "equity"}, overwrite=True).findings

    tables = untuned_example()
    for n, row in enumerate(tables["swaptions"][1:]):
        row[1:] = [vol * (1.1 if (n + k) % 2 else 0.92) for k, vol in enumerate(row[1:])]
    for row in tables["index_options"][1:]:
        row[-1] *= 1.2
    found = against(tables)
    assert (found["swaptions"].verdict, found["equity_options"].verdict) == ("warn", "fail")
    assert found["equity_options"].figures["level_error"] == pytest.approx(1 / 1.2 - 1, abs=0.02)


def reference_case(name, folder):
    cases = shared("cases")
    return esg.validate(cases / f"scenarios-{name}.csv", cases / "book", folder)


def test_the_reference_cases_give_their_right_answers(tmp_path):
    cases = shared("cases")
    done = run_esg(
        tmp_path, "validate", cases / "scenarios-bad-bonds.csv", "--input", cases / "book"
    )
    assert done.returncode == 1 and "fail: Martingale test of zero-coupon bonds" in done.stdout
    names = ("index-from-100", "no-deflator", "returns-per-step", "time-across", "weighted")
    rebased, rolled, returns, wide, weighted = found = [
        reference_case(n, tmp_path / n) for n in names
    ]
    assert ratios(rebased, "equity")[5] - 1 == pytest.approx(-0.0186, abs=5e-5)
    five_years = esg.curve(cases / "book").discount(5)
    assert ratios(rolled, "deflator")[5] * five_years == pytest.approx(0.878922, abs=5e-7)
    assert ratios(weighted, "deflator")[5] - 1 == pytest.approx(-0.0227, abs=5e-5)
    # Its weights favour high rates. That puts its swaps off, and not its volatility.
    assert abs(weighted.findings["swaptions"].figures["level_error"]) < 0.1
    for test in ("bonds", "equity"):  # the two files hold the same scenarios
        np.testing.assert_allclose(ratios(returns, test), ratios(wide, test), rtol=1e-6)
    assert all(one.verdict == "warn" and not one.ignored for one in found)

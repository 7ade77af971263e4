import csv

import pandas as pd
import pytest

import esg
from tests.helpers import rates_only, run_esg, write_csv

HULL_WHITE = {"model": "hull-white", "model.mean_reversion": 0.03, "model.volatility_bp": 80}
SWAPTION = {"kind": "swaption", "expiry": 5, "tenor": 10, "strike": 0.03, "side": "payer"}


def priced(trades, settings=None, **how):
    return esg.price(trades, rates_only(), HULL_WHITE | (settings or {}), **how)


def test_the_command_prints_and_writes_what_python_returns(command, tmp_path, curve):
    rows = [
        ["Trade", "Kind", "Notional", "Maturity", "Expiry", "Tenor", "Strike_pct", "Side"],
        ["zero", "Bond", "-2000000", "10Y", "", "", "", ""],
        ["option", "swaption", "1000000", "", "60M", "10", "3", "Payer"],
    ]
    path = write_csv(tmp_path / "trades.csv", rows, delimiter=";")
    status, printed = command("price", path, "--out", "prices.csv", **HULL_WHITE)
    written = pd.read_csv(tmp_path / "prices.csv", index_col="trade")
    assert (status, f"{written.value['option']:.2f}" in printed) == (0, True)
    assert written.value["zero"] == pytest.approx(-2e6 * curve.discount(10))
    assert written.value["option"] == pytest.approx(1e6 * priced([SWAPTION])["1"].value)
    other = write_csv(tmp_path / "other.csv", rows)
    status, printed = command("price", path, "--out", other, **HULL_WHITE)
    assert (status, "is not a table of prices" in printed) == (2, True)


def test_no_trades_name_is_written_as_a_formula(tmp_path):
    names = ["=1+1", "+1", "-1+2", "@SUM(1)", "a;=1+1", "a-b"]
    rows = [["trade", "kind", "maturity", "notional"], *([name, "bond", 1, -1] for name in names)]
    path = write_csv(tmp_path / "trades.csv", rows, quoting=csv.QUOTE_ALL)
    assert run_esg(tmp_path, "price", path, "--out", "prices.csv", **HULL_WHITE).returncode == 0
    written = pd.read_csv(tmp_path / "prices.csv")
    assert list(written.trade) == ["'=1+1", "'+1", "'-1+2", "'@SUM(1)", "a;=1+1", "a-b"]
    assert (written.value < 0).all() and '\n"a;=1+1",' in (tmp_path / "prices.csv").read_text()


def test_a_data_frame_is_valued_and_only_scenarios_have_a_standard_error():
    frame = priced(pd.DataFrame([SWAPTION]), {"scenarios": 4096}, method="all").to_frame()
    by_method = frame.set_index("method")
    assert list(frame.method[frame.standard_error > 0]) == ["scenarios"]
    gap = by_method.value["scenarios"] - by_method.value["formula"]
    assert abs(gap) < 4 * by_method.standard_error["scenarios"]


def test_an_atm_swap_is_worth_nothing():
    swap = {"kind": "swap", "start": 2, "tenor": 7, "strike": "ATM", "side": "receiver"}
    assert priced([swap])["1"].value == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "swapton"}, 'did you mean "swaption"'),
        ({"side": "call"}, "not a side"),
        ({"strike": 3}, "strike"),
        ({"strike": None}, "needs its strike"),
        ({"coupon": 0.01}, "has no coupon"),
        ({"expiry": 0}, "above zero"),
        ({"kind": "bermudan", "period": 3}, "whole number of periods"),
    ],
)
def test_a_bad_trade_is_named_with_its_cure(change, message):
    with pytest.raises(esg.InputError, match=message):
        priced([SWAPTION | change])


@pytest.mark.parametrize(
    ("settings", "how", "message"),
    [
        ({"horizon": 10}, {}, "no effect on prices"),
        ({"scenarios": 100}, {}, "no trade is valued that way"),
        ({}, {"measure": "terminal"}, "no trade is valued that way"),
        ({}, {"measure": "termnal"}, 'did you mean "terminal"'),
        ({}, {"fineness": 2}, "no trade is valued that way"),
        ({}, {"method": "latice"}, 'did you mean "lattice"'),
        ({"model": "lmm", "model.mean_reversion": ""}, {"method": "lattice"}, "has no lattice"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_an_error(settings, how, message):
    base = {} if "model" in settings else HULL_WHITE
    given = {name: value for name, value in (base | settings).items() if value != ""}
    with pytest.raises(esg.InputError, match=message):
        esg.price([SWAPTION], rates_only(), given, **how)

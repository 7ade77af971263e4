"""Proxies, against closed forms and full sets."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import esg
from esg.nested.fit import Fit
from esg.nested.regression import fitted, monomials
from tests.group.books import with_dollar_assets
from tests.helpers import rates_only
from tests.nested.books import FOUR, SMALL, exact_loss, put, put_value, ranges, with_equity
from tests.real_world import books as real_world
from tests.reports.workbooks import faults, recalculated

PUT = {"horizon": 10, "zc_terms": "1", "nest.factors": FOUR}
SAVINGS = [
    [
        "liability",
        "kind",
        "amount",
        "term",
        "guarantee_pct",
        "profit_share_pct",
        "lapse_pct",
        "equity_pct",
    ],
    ["Savings", "savings", 100, 30, 1.5, 90, 4, 25],
]
exact = cache(exact_loss)


def test_a_polynomial_is_found_exactly():
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
    x, y, z = points.T
    found = fitted(points, 2 + x - 3 * x * y + y**2 + 0.5 * z**2 + z**4, points[:, :0])
    terms = dict(zip(map(tuple, found.powers.tolist()), found.coefficients, strict=True))
    expected = {
        (0, 0, 0): 2,
        (1, 0, 0): 1,
        (1, 1, 0): -3,
        (0, 2, 0): 1,
        (0, 0, 2): 0.5,
        (0, 0, 4): 1,
    }
    assert terms == pytest.approx(dict.fromkeys(terms, 0) | expected, abs=1e-10)


def test_noise_adds_few_terms_and_its_error_is_stated():
    rng, scores, sizes = np.random.default_rng(0), [], []
    for _ in range(60):
        points, control = rng.uniform(-1, 1, (1500, 8)), rng.standard_normal((1500, 1))
        noise = (1.2 + points[:, 1]) * rng.standard_normal(1500)
        found = fitted(points, 4 * points[:, 0] + 10 * control[:, 0] + noise, control)
        slopes = np.diff(monomials(np.outer([-0.6, 0.6], np.eye(8)[0]), found.powers), axis=0)[0]
        scores.append(
            (slopes @ found.coefficients - 4.8) / np.sqrt(slopes @ found.covariance @ slopes)
        )
        sizes.append(len(found.powers))
    assert abs(np.mean(scores)) < 0.5 and 0.7 < np.std(scores) < 1.35 and np.mean(sizes) < 6


def test_factors_that_move_together_or_not_at_all_are_harmless():
    x = np.linspace(-1, 1, 500)
    points = np.column_stack([x, 2 * x, 0 * x])
    found = fitted(points, np.exp(x), points[:, 2:])
    assert monomials(points, found.powers) @ found.coefficients == pytest.approx(
        np.exp(x), abs=1e-6
    )


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    settings = PUT | {"nest.outer": 4000, "nest.validation": 10, "nest.states": 40_000}
    return esg.proxy(with_equity(), tmp_path_factory.mktemp("put") / "out", settings, liability=put)


def test_the_proxy_of_a_put_is_black_s_formula(proxy):
    assert proxy.verdict == "pass" and proxy.rmse < 0.04 * proxy.loss
    assert abs(proxy.loss - exact(1_000_000)) < 3 * proxy.loss_error < 0.08 * proxy.loss
    states = proxy.states[~proxy.outside(proxy.states)]
    values = put_value(*(states[name] for name in proxy.factors))
    assert np.sqrt(np.mean((proxy(states) - values) ** 2)) < 0.02 * proxy.loss
    assert proxy() == proxy.today == pytest.approx(put_value(0, 1, 0, 1), abs=0.02 * proxy.loss)


def test_a_control_that_is_biased_or_still_is_left_out(proxy):
    fit = proxy.fits["put"]
    controls = fit.sample.controls
    for faulty in (controls + controls.std(axis=0), 1e-17 * np.sign(controls)):
        again = Fit.of("put", replace(fit.sample, controls=faulty), fit.values, own_funds=False)
        assert fit.controls > again.controls == 0
        assert again.today == pytest.approx(put_value(0, 1, 0, 1), abs=0.02 * proxy.loss)


def test_a_proxy_says_when_it_is_outside_its_range(proxy, recwarn):
    proxy(rates_level_bp=[-200, 200], equity_vol_scale=1.5)
    assert not recwarn
    with pytest.warns(esg.OutsideRange, match="1 of 2 point.*rates_level_bp is -400, where"):
        proxy(rates_level_bp=[0, -400])
    assert proxy.outside({"equity_level_pct": [-90, 0, np.nan]}).tolist() == [True, False, True]
    with pytest.raises(esg.InputError, match='did you mean "rates_level_bp"'):
        proxy(rates_level=10)


def test_the_files_give_the_same_values(proxy):
    import pandas as pd

    terms = pd.read_csv(proxy.folder / "terms.csv").set_index("term")
    losses, names = pd.read_csv(proxy.folder / "losses.csv"), list(proxy.factors)
    scaled = ((losses[names] - terms.loc["centre", names]) / terms.loc["scale", names]).to_numpy(
        float
    )
    values = (scaled[:, None] ** terms[names][2:].to_numpy()).prod(axis=2) @ terms.coefficient[2:]
    assert values - proxy.today == pytest.approx(losses["put loss"], abs=1e-6)
    assert losses["put loss"].quantile(0.995) == pytest.approx(proxy.loss)
    assert losses.outside.sum() == proxy.outside(proxy.states).sum() > 0
    assert proxy.plot().data and proxy.plot("rate_vol_scale").data and "99.5% loss" in repr(proxy)


@pytest.mark.slow
def test_the_formula_is_live(proxy, tmp_path):
    changes = {("put", f"{c}8"): x for c, x in zip("EFGH", (-120, 1, 30, 0.7), strict=True)}
    book = recalculated(proxy.folder / "proxy.xlsx", tmp_path, changes | {("put", "G7"): 500})
    rows = {row[0]: row[1:4] for row in book["put"].iter_rows(values_only=True)}
    value = proxy(rates_level_bp=-120, equity_level_pct=30, equity_vol_scale=0.7)
    assert rows["Today"] == (pytest.approx(proxy.today), pytest.approx(0), "in range")
    assert rows["Your own"] == (
        pytest.approx(value),
        pytest.approx(value - proxy.today),
        "in range",
    )
    assert rows["Near the 99.5% loss"][2] == "OUTSIDE"
    assert not faults(recalculated(proxy.folder / "report.xlsx", tmp_path))


def test_narrow_ranges_or_no_validation_points_warn(tmp_path):
    book = with_equity() | ranges(rates_level_bp=(-50, 50), equity_level_pct=(None, None))
    found = esg.proxy(book, tmp_path / "out", SMALL | {"nest.validation": 0}).findings
    assert found.verdict == "warn" and "Nothing tests" in found["out_of_sample[reference]"].summary
    assert "widen the range of rates_level_bp" in found["in_range[reference]"].summary


def test_the_table_s_contracts_feel_the_move_from_today(tmp_path):
    """A floor that is sure to be paid is the guarantee less the fund, which was bought today."""
    rows = [
        [
            "liability",
            "kind",
            "amount",
            "term",
            "guarantee_pct",
            "equity_pct",
            "bonds_pct",
            "currency",
        ],
        ["Floor", "unit_linked", 100, 1, 15, 10, 60, None],
        ["Abroad", "unit_linked", 50, 1, 15, 10, 0, "USD"],
        ["Debt", "fixed", 30, 4, None, None, None, "USD"],
    ]
    ends = {"rates_level_bp": (0, 200), "eu_level_pct": (-40, 0), "us_level_pct": (-40, 0)}
    book = (
        with_dollar_assets() | {"liabilities": rows} | ranges(**ends, **{"usd.fx_pct": (-20, 20)})
    )
    proxy = esg.proxy(book, tmp_path / "out", SMALL | {"nest.outer": 1500, "horizon": 4})
    point = {"rates_level_bp": 100, "eu_level_pct": -30, "us_level_pct": -20, "usd.fx_pct": 10}
    fund = 0.1 * 0.7 + 0.6 * (1.02 / 1.03) ** 10 + 0.3 * 1.02 / 1.03
    expected = {"Floor": 100 * (1.15 / 1.03 - fund), "Debt": 30 * 0.88 / 1.04**4}
    expected["Abroad"] = 50 * 0.88 * (1.15 / 1.04 - 0.98)
    assert {name: proxy[name](point) for name in expected} == pytest.approx(expected, rel=0.005)
    assert proxy.name == "total" and proxy(point) == pytest.approx(
        sum(expected.values()), rel=0.005
    )


def test_a_liability_with_no_value_or_no_risk(tmp_path):
    def broken(batch):
        return np.log(batch["equity_price"][:, 0] - 0.7)

    with pytest.raises(esg.InputError, match=r'"broken": it has no finite value at outer point \d'):
        esg.proxy(with_equity(), tmp_path / "out", SMALL, liability=broken)
    flat = esg.proxy(
        with_equity(), tmp_path / "out", SMALL, liability=lambda b: np.full(len(b), 7.0)
    )
    assert (flat.verdict, flat.loss, flat.today) == ("warn", 0, pytest.approx(7))
    settings = SMALL | {"nest.factors": "equity_vol_scale", "nest.validation": 10}
    bond = esg.proxy(
        with_equity(), tmp_path / "bond", settings, liability=lambda b: b.deflator[:, 6]
    )
    assert bond.verdict == "warn" and "is a constant" in bond.findings.concerns[0].summary


def test_a_few_validation_points_are_no_pass(tmp_path):
    proxy = esg.proxy(with_equity(), tmp_path / "out", SMALL, liability=lambda b: b["zc_5"][:, 0])
    assert proxy.rmse < 1e-3 * proxy.loss and "So few" in proxy.findings.concerns[0].summary


@pytest.mark.parametrize("design", ["ranges", "real-world"])
def test_the_values_of_an_earlier_set_fail(design, tmp_path):
    settings = SMALL | {
        "nest.validation": 10,
        "nest.factors": "rates_level_bp",
        "nest.design": design,
    }
    old = esg.nest(with_equity(), tmp_path / "old", settings)
    new = esg.nest(with_equity(), tmp_path / "new", settings | {"model.volatility_bp": 100})
    values = old.inner.deflator[:, 6]
    assert esg.proxy(old, tmp_path / "right", values=values).rmse < 0.001
    assert esg.proxy(new, tmp_path / "wrong", values=values).verdict == "fail"


def test_own_funds_leave_the_table_out(tmp_path):
    book = with_equity() | {"liabilities": [SAVINGS[0], ["Pensions", "fixed", 1000, 5]]}
    proxy = esg.proxy(
        book,
        tmp_path / "out",
        SMALL,
        liabilities={"Funds": lambda b: b["zc_5"][:, 0]},
        own_funds=True,
    )
    worst = (1.02 + proxy.states.rates_level_bp.quantile(0.995) / 1e4) ** -5
    assert list(proxy.fits) == ["Funds"] and proxy.loss == pytest.approx(1.02**-5 - worst, rel=0.1)


def test_a_fund_earns_its_point_s_rate_over_a_short_first_step(tmp_path):
    rows = [["liability", "kind", "amount", "term", "guarantee_pct", "equity_pct"]]
    book = with_equity() | {"liabilities": [*rows, ["Floor", "unit_linked", 100, 2, 15, 100]]}
    settings = SMALL | {"first_step_months": 9, "stress.equity_vol_scale": 0.1, "horizon": 3}
    proxy = esg.proxy(book, tmp_path / "out", settings | {"nest.factors": "rates_level_bp"})
    guaranteed = 100 * 1.02**0.75 * 1.15**2  # on what the amount becomes by month 9, as of today
    assert proxy(rates_level_bp=-200) == pytest.approx(guaranteed - 100, rel=0.003)


@pytest.mark.slow
@pytest.mark.sample(2)
@pytest.mark.parametrize("seed", range(10))
def test_the_loss_of_a_put_is_the_exact_one(seed, tmp_path):
    settings = PUT | {"nest.outer": 25_000, "seed": seed}
    proxy = esg.proxy(with_equity(), tmp_path / "out", settings, liability=put)
    error = proxy.loss / exact() - 1
    print(
        f"Seed {seed}: off by {error:+.2%}, with a stated error of "
        f"{proxy.loss_error / proxy.loss:.2%}"
    )
    assert abs(error) < 0.015 and proxy.verdict == "pass"


@pytest.mark.slow
@pytest.mark.sample(1)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("market", [real_world.market, rates_only])
def test_a_with_profits_proxy_is_close_out_of_sample(market, seed, tmp_path):
    book = with_equity(market()) | {"liabilities": SAVINGS}
    settings = {"horizon": 30, "zc_terms": "1-10", "nest.factors": FOUR, "seed": seed}
    settings |= {"nest.outer": 25_000, "nest.validation": 50}
    proxy = esg.proxy(book, tmp_path / "even", settings)
    plain = esg.proxy(book, tmp_path / "plain", settings | {"sampling": "antithetic"}).fits[
        "Savings"
    ]
    plain = Fit.of("plain", plain.sample, plain.values, own_funds=False, controls=False)
    fit = proxy.fits["Savings"]
    moves = [
        np.ptp(proxy(**{n: ends}))
        for n, *ends in zip(proxy.factors, fit.sample.low, fit.sample.high, strict=True)
    ]
    print(
        f"{market.__name__}, seed {seed}: {proxy.rmse / proxy.loss:.2%}, and plain pairs "
        f"{plain.rmse / plain.loss:.2%}. Each factor's range moves it by "
        f"{np.divide(moves, proxy.loss).round(2)}"
    )
    assert proxy.rmse < 0.015 * proxy.loss and min(moves) > 0.1 * proxy.loss

"""Issuers' spreads, and the bonds that are held."""

import numpy as np
import pytest
import QuantLib as ql

import esg
from tests.group import books
from tests.group.books import SMALL, failed, findings_on, generator, governments
from tests.helpers import standard_errors

HEADS = ["bond", "issuer", "coupon_pct", "maturity", "nominal", "market_value", "frequency"]
SWAPS = [["maturity", "swap_rate_pct"], *([n, 2 + n / 40] for n in (1, 2, 5, 10, 20, 30))]


def test_a_negative_spread_is_a_convenience_yield_and_each_bond_earns_cash():
    settings = SMALL | {"sampling": "pseudo", "scenarios": 20_000, "batch_size": 20_000}
    batch = generator(governments(), settings | {"horizon": 15})[1].batch(0)
    assert batch["Germany_convenience_yield"][:, 1] == pytest.approx(1.02 / 1.019 - 1)
    assert not batch["Germany_default_rate"][:, 1].any()
    for name, spread in (("Germany", -0.001), ("Italy", 0.019)):
        loss, gain = batch[f"{name}_default_loss"], batch[f"{name}_convenience_yield"]
        assert min(loss.min(), gain.min()) == 0 and not (loss * gain).any()
        held = batch.deflator * np.cumprod((1 - loss) * (1 + gain), axis=1)
        due = 5 if name == "Germany" else 26
        assert standard_errors(batch.deflator * batch[f"{name}_total_return"], 1).max() < 3.5
        if name == "Germany":
            assert standard_errors(held[:, due], (1.02 + spread) ** -due) < 3.5
        else:
            assert standard_errors(held[:, 5] * batch["Italy_zc_5"][:, 5], 1.035**-10) < 3.5
    widening = np.diff(batch["Italy_spot_5"] - batch["spot_5"], axis=1)
    assert np.quantile(widening, 0.995) > 0.015


def test_the_volatility_is_that_of_the_term_that_the_book_names():
    table = [[*books.ISSUERS[0], "vol_term"], ["Italy", "10Y", 150, 40, 80, 0.3, "10Y"]]
    book = governments() | {"issuers": table, "correlations": books.matrix({("rates", "Italy"): 0})}
    batch = generator(book, SMALL | {"steps_per_year": 12, "horizon": 1})[1].batch(0)
    month = np.log(batch["zc_10"] / batch["Italy_zc_10"])[:, 1] / 10
    assert month.std() * 12**0.5 == pytest.approx(0.008, rel=0.02)


def opening_yield(over, settings, years=30):
    table = [[*books.ISSUERS[0], "over"], ["Italy", "30Y", 150, 40, 80, 0.3, over]]
    book = governments() | {"issuers": table, "curve": SWAPS}
    book["correlations"] = books.matrix({("rates", "Italy"): 0})
    batch = generator(book, SMALL | {"zc_terms": "7,30"} | settings)[1].certainty_equivalent()
    return batch[f"Italy_spot_{years}"][0, 0], batch[f"spot_{years}"][0, 0]


def test_a_price_moves_with_the_curve_that_it_is_over_and_with_a_shock():
    basic, safe = opening_yield(None, {})
    assert basic - safe == pytest.approx(0.015)
    assert opening_yield(None, {"va": 30})[0] == pytest.approx(basic)
    assert opening_yield("basic", {"va": 30}, 7)[0] == pytest.approx(opening_yield(None, {}, 7)[0])
    regulatory = {"va": 30, "cra_bp": 10, "ufr_pct": 4}
    assert opening_yield("swaps", regulatory)[0] == pytest.approx(opening_yield("swaps", {})[0])
    assert np.subtract(*opening_yield("run", regulatory)) == pytest.approx(0.015)
    before, after = (opening_yield("swaps", regulatory | {"shock": one}) for one in ("none", "up"))
    assert after[0] - before[0] == pytest.approx(after[1] - before[1])


def priced(rows, settings=None):
    book = governments() | {"bonds": [HEADS, *rows]}
    book["credit"] = [["rating", "maturity", "spread_bp", "recovery_pct"], ["A", "5Y", 60, 40]]
    calibrated, made = generator(book, SMALL | (settings or {}))
    return calibrated, made, findings_on(calibrated, made)


def test_prices_and_closing_spreads_are_quantlibs():
    rows = [["=1+1", "germany", 3, "7.25Y", 200, 205, 2], ["b", "A", 4, "5Y", 50, 53.2, None]]
    found = priced(rows)[2]
    table = found["bond_prices"].tables[0].to_frame()
    today, thirty = ql.Date(1, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)
    for row, rate, months, step in zip(
        table.to_numpy(), (0.019, 0.026), (87, 60), (6, 12), strict=True
    ):
        _, _, coupon, _, nominal, value, _ = next(one for one in rows if one[0] == row[-1])
        paid = [(coupon / 100 * step / 12 + (m == months), m) for m in range(months, 0, -step)]
        leg = [
            ql.SimpleCashFlow(nominal * x, today + ql.Period(m, ql.Months)) for x, m in paid[::-1]
        ]
        terms = thirty, ql.Compounded, ql.Annual
        price = ql.CashFlows.npv(leg, ql.InterestRate(rate, *terms), False, today, today)
        own = ql.CashFlows.yieldRate(leg, value, *terms, False, today, today)
        assert list(row[2:6]) == pytest.approx(
            [price, price / value - 1, own - rate, own - 0.02], abs=2e-5 * nominal / 200, rel=1e-5
        )
    assert found["bond_prices"].verdict == "warn" and "=1+1" in found["bond_prices"].summary
    assert found["coupon_bonds"].verdict == "pass" and len(found["coupon_bonds"].tables) == 4


def test_a_stressed_set_does_not_judge_market_values_from_before_it():
    found = priced([["b", "Italy", 3, "5Y", 100, 99.5, 1]], {"stress.credit_bp": "italy:250"})[2]
    assert found["bond_prices"].verdict == "not run"
    assert found["bond_prices"].figures["worst_spread_bp"] == pytest.approx(250, abs=5)


@pytest.mark.parametrize(
    ("column", "change", "tests"),
    [
        ("Italy_default_loss", np.zeros_like, {"issuers", "coupon_bonds", "asset_bonds"}),
        ("Germany_convenience_yield", np.zeros_like, {"issuers", "coupon_bonds"}),
        ("France_zc_2", lambda prices: prices * 0.9997, {"asset_curves"}),
        ("France_zc_1", lambda prices: prices[::-1], {"spread_volatilities", "correlations"}),
    ],
)
def test_planted_defects_fail(column, change, tests):
    calibrated, made = generator(governments(), SMALL | {"scenarios": 500})
    found = findings_on(calibrated, made, lambda b: b.with_series({column: change(b[column])}))
    assert tests <= failed(found)


def test_a_feed_on_coarser_dates_keeps_each_bond_a_martingale(tmp_path):
    settings = SMALL | {"steps_per_year": 2, "feeds": "csv", "feed.csv.dates": "yearly"}
    run = esg.run(governments(), tmp_path / "run", settings)
    assert failed(run.findings) == set()
    found = esg.validate(run.folder / "feeds/csv", out=tmp_path / "test").findings
    assert failed(found) == set() and found["coupon_bonds"].verdict == "pass"

"""Reading a book of several currencies, and its stresses."""

import numpy as np
import pytest

import esg
from tests.group import books
from tests.group.books import SMALL, gaussian, generator, governments, whole_group
from tests.helpers import job_market, rates_only, shared

FX = ["pair", "spot", "volatility_pct"]
BONDS = ["bond", "issuer", "coupon_pct", "maturity", "nominal", "market_value"]


@pytest.mark.parametrize(("pair", "spot"), [("eur/usd", 1.25), ("USDEUR Curncy", 0.8)])
def test_either_order_of_a_pair_is_read(pair, spot):
    data = job_market(gaussian() | {"fx": [FX, [pair, spot, 10]]}).whole
    assert data.foreign["USD"].fx.spot == pytest.approx(0.8)


def test_a_rate_that_is_upside_down_warns():
    book = {name.replace("usd", "jpy"): table for name, table in gaussian().items()}
    book["settings"] = {n.replace("usd", "jpy"): v for n, v in book["settings"].items()}
    del book["correlations"]
    warnings = esg.check(book | {"fx": [FX, ["JPYEUR", 160, 10]]}).warnings
    assert "Check the order of the pair" in warnings[0] and "jpy.rates" in warnings[1]


def test_a_currency_takes_its_own_column_and_va_from_eiopas_file():
    file = max(shared("eiopa").glob("*Term_Structures.xlsx"))
    book = {"settings": {"curve_file": file, "va": "published"}, "fx": [FX, ["EURUSD", 1.1, 9]]}
    for own in ({}, {"va": "published"}):
        prefixed = {f"usd.{name}": x for name, x in ({"model": "hull-white"} | own).items()}
        alone = esg.curve({"settings": {"curve_file": file, "curve_country": "US"} | own})
        assert esg.curve(book, prefixed, currency="USD") == alone


def test_borrowed_volatilities_are_fitted_and_listed_as_a_judgement():
    from esg.workflow.steps.judgements import judgements_of

    settings = {"assets": "none", "usd.inflation_vol_pct": None}
    calibrated = books.prepared(whole_group(), settings)
    own, lender = calibrated.foreign["GBP"], calibrated
    assert [q.normal_vol for q in own.basket] == [q.normal_vol for q in lender.basket]
    assert own.is_fitted and own.calibration.parameters != lender.calibration.parameters
    listed = {one.item: (one.value, one.origin) for one in judgements_of(calibrated)}
    assert listed["gbp.volatility_from"] == ("EUR", "typed")
    assert listed["gbp.fx.volatility"] == ("6.50%", "typed")
    assert listed["correlations.usd.rates.usd.fx"] == ("0.25", "typed")


def test_a_driver_may_be_labelled_with_its_currency():
    book = books.with_dollar_assets()
    spelt = {"rates": "EUR.rates", "us": "usd.us"}
    table = [[spelt.get(cell, cell) for cell in row] for row in book["correlations"]]
    assert job_market(book | {"correlations": table}).whole == job_market(book).whole


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        (
            {},
            {"gbp.ufr_pct": 3},
            "GBP has no exchange rate against EUR; add EURGBP to the table fx",
        ),
        ({}, {"eur.va": 10}, "EUR is the base, whose settings have no prefix"),
        ({}, {"usd.seed": 1}, "every currency shares seed; remove the prefix"),
        ({}, {"usd.shock": "up"}, "every currency shares shock"),
        ({}, {"usd.cra_bp": 10}, "usd.cra_bp: it comes off swaps"),
        ({}, {"usd.ufr_pct": 90}, 'usd.ufr_pct is "90"'),
        ({}, {"usd.volatility_from": "EUR"}, 'usd.volatility_from: the set has no quotes in "EUR"'),
        ({}, {"currencies": "GBP"}, 'currencies: the book has no "GBP"'),
        ({}, {"stress.fx_pct": "GBP:25"}, 'this run has no other currency "gbp"'),
        ({}, {"stress.credit_bp": "Italy:1,000"}, "1,000 can be read in two ways"),
        ({"fx": [["pair", "spot", "vol"], ["EURUSD", 1.1, 0.4]]}, {}, "fx!C2: .*percent"),
        ({}, {"stress.fx_pct": -100}, "it must be from -90 to 500"),
        ({}, {"stress.credit_bp": 50}, "this run has no rating or issuer"),
        ({}, {"stress.inflation_bp": 50}, "this run has no inflation"),
        ({"curve_usd": None}, {}, "USD has no curve; add the table curve_usd"),
        ({"curve_gbp": books.flat(3)}, {}, "curve_gbp: GBP has no exchange rate"),
        ({"fx": [FX, ["EURO", 1.1, 9]]}, {}, r"fx!A2: .* write it like EURUSD"),
        ({"fx": [FX, ["EURUSD", 1.1, 9], ["USDEUR", 0.9, 9]]}, {}, "this row repeats fx!A2"),
        ({"fx": [FX, ["EURUSD", 1.1, None]]}, {}, "EURUSD has no volatility; give one"),
        (
            {"indices": [["index", "kind", "vol", "currency"], ["uk", "equity", 0.2, "GBP"]]},
            {},
            "indices!D2: GBP has no exchange rate",
        ),
        (
            {
                n: [["index", "kind", "vol"], ["a", "equity", 0.2]]
                for n in ("indices", "indices_usd")
            },
            {},
            '"a" would be there twice',
        ),
        (
            {"correlations": books.matrix({("rates", "uds.rates"): 0.5})},
            {},
            'did you mean "usd.rates"',
        ),
        (
            {"issuers": [*books.ISSUERS, ["Italy", "7Y", 99, 30, 110, 0.25]]},
            {},
            "Italy has another recovery",
        ),
        (
            {"issuers": [books.ISSUERS[0], ["Italy", "7Y", 99, 30, None, 0.2]]},
            {},
            "has no spread_vol",
        ),
        (
            {"issuers": books.ISSUERS, "bonds": [BONDS, ["a", "Itly", 3, 5, 100, 99]]},
            {},
            'bonds!B2: EUR has no issuer or rating "Itly"; did you mean "Italy"',
        ),
        (
            {"issuers": books.ISSUERS, "bonds": [BONDS, ["a", "Italy", 3, 5, 1e6, 99]]},
            {},
            "bonds!F2: .* give the value of the whole holding",
        ),
    ],
)
def test_bad_input_names_the_place_and_the_cure(tables, settings, message):
    book = {name: table for name, table in (gaussian() | tables).items() if table}
    with pytest.raises(esg.InputError, match=message):
        books.prepared(book, SMALL | settings)


def test_sheets_that_once_meant_nothing_still_leave_a_book_as_it_was():
    theirs = {
        "fx": [["pair", "spot"], ["EURUSD", 1.1]],
        "bonds": [BONDS, ["a", "Siemens", 3, 5, 100, 99]],
        "issuers": [["name", "country"], ["Siemens", "DE"]],
        "fx_options": [["a note"], ["of mine"]],
    }
    plain, more = (job_market(rates_only() | tables) for tables in ({}, theirs))
    assert (more.quotes, more.built.curve, more.foreign) == (plain.quotes, plain.built.curve, {})
    assert {"bonds", "issuers", "fx_options", "fx!A2"} <= {one.place for one in more.unused}
    assert "USD has no curve, so it is not simulated" in more.warnings[0]


def stressed(book, **stresses):
    settings = [{}, {name.replace("__", "."): size for name, size in stresses.items()}]
    return (generator(book, SMALL | own)[1].batch(0) for own in settings)


@pytest.mark.parametrize("stress", [{"stress__fx_pct": -25}, {"usd__stress__fx_pct": -25}])
def test_a_stress_of_the_exchange_rate_moves_nothing_else(stress):
    before, after = (one.columns() for one in stressed(books.with_dollar_assets(), **stress))
    assert after.pop("usd.fx") == pytest.approx(0.75 * before.pop("usd.fx"))
    assert all(np.array_equal(after[name], values) for name, values in before.items())


def test_a_stress_of_spreads_moves_those_that_it_names():
    before, after = stressed(governments(), stress__credit_bp="Italy: 250; france:-30")
    moves = [
        (after[n] - before[n])[0, 0] for n in ("Italy_spot_5", "France_spot_2", "Germany_spot_5")
    ]
    assert moves == pytest.approx([0.025, -0.003, 0], abs=1e-12)
    before, after = stressed(books.with_dollar_assets(), stress__credit_bp="usd.A:100")
    moves = [(after[n] - before[n])[0, 0] for n in ("usd.A_spot_5", "A_spot_5")]
    assert moves == pytest.approx([0.01, 0], abs=1e-6)


def test_a_stress_of_inflation_keeps_its_volatility_and_its_draws():
    book = {name: books.group_tables()[name] for name in ("inflation", "inflation_options")}
    book |= {name: governments()[name] for name in ("settings", "curve")}
    before, after = stressed(book, stress__inflation_bp=100)
    growth = (after["inflation_index"] / before["inflation_index"])[:, 5]
    assert growth == pytest.approx((1.0285 / 1.0185) ** 5, rel=1e-5)


def test_a_rate_shock_moves_every_currency_on_common_draws():
    before, after = stressed(gaussian(), shock="up")
    for name, rise in (("spot_10", 0.01), ("usd.spot_10", 0.04 * 0.42)):
        assert (after[name] - before[name])[0, 0] == pytest.approx(rise)
        assert np.corrcoef(after[name][:, 5], before[name][:, 5])[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("in_book", "given", "rises"),
    [
        ({"stress.credit_bp.a": 30}, {"stress.credit_bp": 0}, [0, 0]),
        ({"usd.stress.credit_bp": 30}, {"stress.credit_bp": "EUR.A:10"}, [10, 0]),
        ({"stress.credit_bp": 30}, {"usd.stress.credit_bp": 50}, [30, 50]),
        ({"stress.credit_bp": "A:30, usd.A:20"}, {"usd.stress.credit_bp.a": 50}, [30, 50]),
    ],
)
def test_a_later_stress_replaces_what_it_names_and_no_more(in_book, given, rises):
    book = books.with_dollar_assets()
    market = job_market(book | {"settings": book["settings"] | in_book}, given)
    spreads = [one.data.credit[0].spread for one in (market, market.foreign["USD"])]
    assert 1e4 * np.array(spreads) - [60, 90] == pytest.approx(rises, abs=1e-9)


def test_a_currency_that_is_left_out_takes_only_its_own_bonds():
    issuers = [[*books.ISSUERS[0], "currency"], [*books.ISSUERS[1], "EUR"]]
    issuers.append(["Treasury", "5Y", -5, 40, 10, 0.1, "USD"])
    bonds = [BONDS, ["bund", "Germany", 2, 5, 100, 99], ["note", "Treasury", 4, 5, 100, 99]]
    market = job_market(gaussian() | {"issuers": issuers, "bonds": bonds}, {"currencies": "none"})
    assert [one.place for one in market.data.bonds] == ["bonds!A2"]
    assert "bonds!A3" in {one.place for one in market.unused}

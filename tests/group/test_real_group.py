"""Euros and dollars of 2025-02-10, at 1,000 scenarios. `-s` prints the figures."""

import numpy as np
import pytest

import esg
from tests.group import books
from tests.group.books import converted, generator, on_seed
from tests.helpers import repriced_vols, rmse_bp

MODELS = {"lmm": {}, "dollar": {"usd.model": "hull-white"}}
MODELS["euro"] = {"model": "hull-white", "usd.model": "lmm"}
CASES = [
    pytest.param(name, seeds, marks=mark, id=f"{name}-{len(seeds)}")
    for name in MODELS
    for seeds, mark in ((range(1), pytest.mark.slow), (range(10), pytest.mark.study))
]
STATED = np.array([[1, 0.6, -0.1], [0.6, 1, 0.3], [-0.1, 0.3, 1]])


def martingale_errors(batch, curve):
    prices = {"usd.cash_index": 1, "usd.zc_10": curve.discount(batch.times + 10)}
    prices |= {"us_total_return": 1} if "us_total_return" in batch.series else {}
    return [np.abs(converted(batch, c).mean(axis=0) / p - 1)[:31].max() for c, p in prices.items()]


def option_errors(batch, calibrated):
    """In points of volatility."""
    base, own, errors = calibrated.built.curve, calibrated.foreign["USD"].built.curve, []
    for _, expiry, quote in books.real()["fx_options"][1:]:
        year = int(expiry[:-1])
        forward = own.discount(year) / base.discount(year) / 1.03182
        paid = batch.deflator[:, year] * np.maximum(batch["usd.fx"][:, year] - forward, 0)
        vol = esg.implied_black_vol(paid.mean() / base.discount(year), forward, forward, year)
        errors.append(100 * vol - float(quote))
    return np.abs(errors).max()


def swaption_error(batch, dollar):
    cube = batch.to_frame([f"usd.zc_{n}" for n in range(1, 31)])
    cube.columns = [name.removeprefix("usd.") for name in cube.columns]
    cube["deflator"] = converted(batch).ravel()
    vols = repriced_vols(cube, dollar.built.curve, dollar.basket)
    return rmse_bp(vols - [quote.normal_vol for quote in dollar.basket])


def correlation_error(batch):
    own = np.diff(np.log(converted(batch, "usd.cash_index")), axis=1)
    moves = [books.rate_moves(batch), books.rate_moves(batch, "usd."), own]
    return np.abs(books.pooled_correlations(moves) - STATED).max()


@pytest.mark.parametrize(("models", "seeds"), CASES)
@pytest.mark.parametrize(("sampling", "limit"), [("sobol", 0.006), ("tuned", 0.0005)])
@pytest.mark.sample(3)
def test_the_cube_keeps_the_markets_prices_and_correlations(models, seeds, sampling, limit):
    book = books.real()
    if sampling == "tuned":
        book["indices"] = [
            ["index", "kind", "volatility_pct", "currency"],
            ["us", "equity", 18, "USD"],
        ]
        pairs = {
            ("rates", "usd.rates"): 0.6,
            ("rates", "usd.fx"): -0.1,
            ("usd.rates", "usd.fx"): 0.3,
        }
        book["correlations"] = books.matrix(pairs | {("usd.fx", "us"): -0.3, ("rates", "us"): 0.1})
    calibrated, made = generator(book, MODELS[models] | {"sampling": sampling})
    dollar, rows = calibrated.foreign["USD"], []
    for batch in (on_seed(made, seed).batch(0) for seed in seeds):
        others = swaption_error(batch, dollar), option_errors(batch, calibrated)
        rows.append(
            [*martingale_errors(batch, dollar.built.curve), *others, correlation_error(batch)]
        )
    *martingales, swaptions, options, correlations = worst = np.max(rows, axis=0)
    print(models, sampling, "martingales, swaptions, options, correlations:", worst.round(5))
    assert max(martingales) < limit
    assert swaptions < 2 or models == "dollar"  # Hull-White does not fit so closely
    assert options < 0.3
    assert correlations < 0.015


@pytest.mark.study
@pytest.mark.parametrize("models", [{}, {"model": "hull-white", "usd.model": "lmm"}])
def test_the_dollar_as_the_base_gives_the_same_value(models):
    book = books.real()
    turned = {name: book[name] for name in ("fx", "fx_options")}
    for name in ("curve", "swaptions"):
        turned |= {name: book[f"{name}_usd"], f"{name}_eur": book[name]}

    def other(name):
        return name.removeprefix("usd.") if name.startswith("usd.") else f"eur.{name}"

    settings = {other(n): v for n, v in [*book["settings"][3:], *models.items()]}
    turned["settings"] = settings | {"valuation_date": "2025-02-10", "currency": "USD"}
    pairs = {("rates", "eur.rates"): 0.6, ("rates", "eur.fx"): -0.3, ("eur.rates", "eur.fx"): 0.1}
    turned["correlations"], values = books.matrix(pairs), []
    for own, euro, dollar in ((book, "", "usd."), (turned, "eur.", "")):
        made = generator(own, (models if own is book else {}) | {"horizon": 15})[1]
        for batch in (on_seed(made, seed).batch(0) for seed in range(10)):
            per_dollar = batch["usd.fx"] if dollar else 1 / batch["eur.fx"]
            paid = np.maximum(1.5 * per_dollar * batch[f"{dollar}zc_10"] - batch[f"{euro}zc_10"], 0)
            deflator = batch.deflator * (1 if dollar else per_dollar[:, :1] / per_dollar)
            values.append((deflator * paid)[:, 15].mean())
    values = np.reshape(values, (2, -1))
    error = np.sqrt(values.var(axis=1, ddof=1).sum() / 10)
    print(models, "values:", values.mean(axis=1), "error of their gap:", error)
    assert abs(values[0].mean() - values[1].mean()) < 3 * error


@pytest.mark.parametrize(("models", "seeds"), CASES[:2] + CASES[5:])
def test_three_issuers_open_at_their_curves_and_move_as_stated(models, seeds):
    pairs = {("rates", "usd.rates"): 0.6, ("rates", "usd.fx"): -0.1, ("usd.rates", "usd.fx"): 0.3}
    book = books.real() | {"issuers": books.ISSUERS}
    book["correlations"] = books.matrix(books.OF_ISSUERS | pairs)
    calibrated, made = generator(book, MODELS[models] | {"horizon": 30})
    stated, rows = {row[0]: row[4:] for row in books.ISSUERS[1:]}, []
    names = ["rates", *stated]
    both = books.OF_ISSUERS | {(b, a): x for (a, b), x in books.OF_ISSUERS.items()}
    target = [[both.get((a, b), a == b) for b in names] for a in names]
    for own in (on_seed(made, seed) for seed in seeds):
        batch, moves, sizes = own.batch(0), [], []
        opening = [
            1e4 * (batch[f"{name}_spot_{term[:-1]}"] - batch[f"spot_{term[:-1]}"])[0, 0] - spread
            for name, term, spread, *_ in books.ISSUERS[1:]
        ]
        for name, (vol, speed) in stated.items():
            spread = np.log(batch["zc_1"] / batch[f"{name}_zc_1"])
            moves.append(spread[:, 1:] - np.exp(-speed) * spread[:, :-1])
            year = np.sqrt(-np.expm1(-2 * speed) / (2 * speed))
            sizes.append(1e4 * moves[-1].std(axis=0) / year / vol - 1)
        gaps = books.pooled_correlations([books.rate_moves(batch), *moves]) - target
        returns = [(batch.deflator * batch[f"{n}_total_return"]).mean(axis=0) - 1 for n in stated]
        rows.append([np.abs(one).max() for one in (opening, sizes, gaps, returns)])
        assert books.failed(books.findings_on(calibrated, own)) == set()
    print(models, "opening, volatility, correlation, total return:", np.max(rows, axis=0).round(5))
    assert (np.max(rows, axis=0) < [0.1, 0.1, 0.03, 0.005]).all()

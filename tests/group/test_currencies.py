"""Two currencies against closed forms, and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import esg
from esg.scenarios.batch import Batch
from esg.simulation.currency_paths import CurrencyPaths
from tests.group import books
from tests.group.books import SMALL, converted, failed, findings_on, gaussian, generator
from tests.helpers import standard_errors

PSEUDO = {"sampling": "pseudo", "scenarios": 20_000, "batch_size": 20_000, "zc_terms": "1,5,10,11"}


def variance_rate(left):
    """Of the log forward exchange rate, so many years before its expiry."""
    base, own = (
        books.VOLS[c] * -np.expm1(-books.SPEEDS[c] * left) / books.SPEEDS[c] for c in books.VOLS
    )
    between = books.BASE_FX * base - books.OWN_FX * own
    return (
        books.FX_VOL**2
        + base**2
        + own**2
        - 2 * books.RATES * base * own
        + 2 * books.FX_VOL * between
    )


def stepped_variance(expiry):
    """Cash earns a rate that is fixed for a year, so a shock counts from the end of its year."""
    loadings = [
        sign
        * books.VOLS[c]
        * np.sqrt(-np.expm1(-2 * a) / (2 * a))
        * -np.expm1(-a * np.arange(expiry))
        / a
        for sign, (c, a) in zip((1, -1), books.SPEEDS.items(), strict=True)
    ]
    loadings = np.array([*loadings, np.full(expiry, books.FX_VOL)])
    upper = np.array([[0.5, books.RATES, books.BASE_FX], [0, 0.5, books.OWN_FX], [0, 0, 0.5]])
    return np.einsum("it,ij,jt->", loadings, upper + upper.T, loadings)


def call_and_payoffs(batch, expiry, moneyness, variance):
    forward, date = 0.8 * (1.02 / 1.04) ** expiry, batch.grid.date_index(expiry)
    d = -np.log(moneyness) / np.sqrt(variance) + np.array([0.5, -0.5]) * np.sqrt(variance)
    price = forward / 1.02**expiry * (stats.norm.cdf(d) @ [1, -moneyness])
    paid = np.maximum(batch["usd.fx"][:, date] - moneyness * forward, 0)
    return price, batch.deflator[:, date] * paid


def test_options_on_two_hull_whites_agree_with_the_closed_form():
    calibrated, made = generator(gaussian(), PSEUDO | {"horizon": 20})
    batch, (dollar,) = made.batch(0), calibrated.group
    for expiry in (1, 5, 10, 20):
        for moneyness in (0.85, 1.0, 1.2):
            price, payoffs = call_and_payoffs(batch, expiry, moneyness, stepped_variance(expiry))
            assert standard_errors(payoffs, price) < 3.5
        exact = np.sqrt(stepped_variance(expiry) / expiry)
        assert dollar.exchange.black_vol(expiry) == pytest.approx(exact, abs=2e-4)


def test_with_monthly_steps_they_reach_the_form_of_continuous_time():
    calibrated = books.prepared(gaussian(), {"steps_per_year": 12, "horizon": 2})
    exact = np.sqrt(integrate.quad(variance_rate, 0, 10)[0] / 10)
    assert calibrated.group.currencies[0].exchange.black_vol(10) == pytest.approx(exact, abs=2e-4)


def test_the_fit_finds_the_volatility_that_made_the_quotes():
    quotes = [["USD/EUR", f"{n}Y", np.sqrt(stepped_variance(n) / n)] for n in (1, 3, 10)]
    book = gaussian() | {"fx": [["pair", "spot"], ["USDEUR", 0.8]]}
    calibrated = books.prepared(book | {"fx_options": [["pair", "expiry", "black_vol"], *quotes]})
    fitted = calibrated.group.currencies[0].exchange.parameters()
    assert list(fitted.values()) == pytest.approx([books.FX_VOL] * 3, abs=3e-4)


def test_everything_foreign_is_a_martingale_once_converted():
    made = generator(books.with_dollar_assets(), PSEUDO | {"horizon": 10})[1]
    batch, years = made.batch(0), np.arange(11)
    prices = {
        ("usd.cash_index",): 1.0,
        ("usd.zc_10",): 1.04 ** -(years + 10),
        ("us_total_return",): 1.0,
        ("usd.A_total_return",): 1.0,
        ("usd.inflation_index", "usd.real_zc_10"): (1.024 / 1.04) ** (years + 10),
    }
    for columns, price in prices.items():
        assert standard_errors(converted(batch, *columns), price).max() < 3.5, columns
    for column, spread in (("A_spot_5", 0.026), ("usd.A_spot_5", 0.049)):
        assert batch[column][0, 0] == pytest.approx(spread, abs=1e-6)
    assert batch["usd.swap_5"][0, 0] == pytest.approx(0.04)


def test_either_base_gives_a_payoff_on_both_currencies_the_same_value():
    def in_euros(base):
        batch = generator(gaussian(base), PSEUDO | {"horizon": 10, "sampling": "sobol"})[1].batch(0)
        euro, dollar = ("", "usd.") if base == "EUR" else ("eur.", "")
        per_dollar = batch["usd.fx"] if base == "EUR" else 1 / batch["eur.fx"]
        paid = np.maximum(1.4 * per_dollar * batch[f"{dollar}zc_10"] - batch[f"{euro}zc_10"], 0)
        deflator = batch.deflator * (1 if base == "EUR" else 0.8 / per_dollar)
        return (deflator * paid)[:, 10]

    first, second = in_euros("EUR"), in_euros("USD")
    assert standard_errors(first, second.mean()) < 1.5  # of pseudo-random draws, which these beat


@pytest.mark.parametrize("sampling", ["sobol", "tuned", "antithetic"])
def test_adding_a_currency_leaves_the_base_as_it_was(sampling):
    settings = SMALL | {"sampling": sampling, "horizon": 4, "assets": "eu"}
    whole, alone = (
        generator(books.with_dollar_assets(), settings | {"currencies": which})[1]
        .batch(0)
        .columns()
        for which in ("all", "none")
    )
    assert "usd.fx" in whole.keys() - alone.keys()
    assert all(np.array_equal(whole[name], values) for name, values in alone.items())


def test_a_set_without_the_quanto_drift_fails(monkeypatch):
    settings = SMALL | {"scenarios": 500, "horizon": 10}
    calibrated, made = generator(books.with_dollar_assets(), settings)
    assert failed(findings_on(calibrated, made)) == set()
    sound = CurrencyPaths.with_assets
    monkeypatch.setattr(
        CurrencyPaths, "with_assets", lambda p, *a: sound(replace(p, loadings=0 * p.loadings), *a)
    )
    assert {"usd.equity", "usd.inflation"} <= failed(findings_on(calibrated, made))
    monkeypatch.undo()
    paths = made.economies["USD"].streams.paths
    lift = paths.exchange.with_own * paths.exchange.moves(made.grid.times)

    class Undrifted:
        shape = paths.simulator.shape

        def simulate(self, draws, simulator=paths.simulator):
            return simulator.simulate(draws + lift[:, None])

    object.__setattr__(paths, "simulator", Undrifted())
    assert {"fx", "usd.deflator", "usd.bonds"} <= failed(findings_on(calibrated, made))


def test_an_inverted_pair_fails():
    calibrated, made = generator(gaussian(), SMALL)
    found = findings_on(calibrated, made, lambda b: b.with_series({"usd.fx": 1 / b["usd.fx"]}))
    assert {"fx", "fx_spots", "usd.deflator"} <= failed(found)
    assert "upside down" in found["fx_spots"].summary


def test_the_bases_va_is_not_the_dollars_and_a_set_that_has_it_fails(tmp_path):
    book = gaussian() | {
        "curve_usd": [["maturity", "swap_rate_pct"], *([n, 4] for n in range(1, 21))]
    }
    book["settings"] |= {"usd.ufr_pct": 3.3, "va": 20}
    assert esg.curve(book, currency="usd").zero_rate(10) == pytest.approx(0.04, abs=1e-4)
    run = esg.run(book, tmp_path / "run", SMALL | {"usd.va": 20})
    found = esg.validate(run.folder / "scenarios.parquet", book, tmp_path / "test").findings
    assert "usd.curve" in failed(found)
    assert found["curve"].verdict == "pass"


def test_a_wrong_volatility_or_correlation_of_the_exchange_rate_fails():
    settings = SMALL | {"scenarios": 500}
    calibrated = books.prepared(gaussian(), settings)
    other = gaussian() | {"fx": [["pair", "spot", "volatility"], ["EURUSD", 1.25, 0.12]]}
    other["correlations"] = books.matrix({("rates", "usd.rates"): 0, ("rates", "usd.fx"): 0})
    assert {"fx_options", "correlations"} <= failed(
        findings_on(calibrated, generator(other, settings)[1])
    )


def test_the_correction_makes_each_currencys_bonds_exact():
    settings = SMALL | {"martingale_correction": True, "sampling": "pseudo"}
    batch = generator(books.with_dollar_assets(), settings)[1].batch(0)
    assert converted(batch, "usd.zc_5").mean(axis=0) == pytest.approx(1.04 ** -(batch.times + 5))
    assert converted(batch, "us_total_return").mean(axis=0) == pytest.approx(1.0)


def test_a_peg_stays_a_peg():
    book = gaussian() | {"fx": [["pair", "spot", "volatility"], ["EURUSD", 1.25, 0]]}
    book |= {"curve_usd": book["curve"], "correlations": books.matrix({("rates", "usd.rates"): 1})}
    book["settings"] |= {"usd.model.volatility_bp": 70, "usd.model.mean_reversion": 0.03}
    batch = generator(book, SMALL)[1].batch(0)
    assert batch["usd.fx"] == pytest.approx(0.8, rel=1e-9)


@pytest.mark.parametrize("name", ["model", "usd.model"])
def test_a_model_in_another_measure_is_refused(name):
    book = books.whole_group() | {"settings": [*books.group_tables()["settings"]]}
    settings = SMALL | {"assets": "none", "currencies": "USD", "usd.inflation_vol_pct": None}
    settings |= {"model": "hull-white", "usd.model": "hull-white", name: "parametric-mfm"}
    settings |= {f"{p}basket.{n}": "1,2" for p in ("", "usd.") for n in ("expiries", "tenors")}
    with pytest.raises(esg.InputError, match=f"^{name}: it is under the terminal measure"):
        books.prepared(book, settings)


@pytest.mark.slow
@pytest.mark.parametrize("model", [n for n in esg.MODELS.names() if esg.MODELS.is_built_in(n)])
def test_every_model_in_the_spot_measure_serves_another_currency(model):
    settings = SMALL | {"scenarios": 400, "assets": "us_equity", "currencies": "USD"}
    settings |= {"usd.model": model, "usd.inflation_vol_pct": None, "first_step_months": 9}
    settings |= {"usd.basket.expiries": "1,5,10", "usd.basket.tenors": "2,10"}
    try:
        calibrated, made = generator(books.whole_group(), settings)
    except esg.InputError as error:
        assert "terminal measure" in str(error)
        return
    off_the_curve = hasattr(calibrated.foreign["USD"].calibration.model, "implied_curve")
    found = findings_on(calibrated, made)
    assert found["correlations"].figures["correlation[rates,usd.rates]"] == pytest.approx(
        0.6, abs=0.06
    )
    assert off_the_curve or failed(found) == set()


@pytest.mark.slow
def test_rates_with_a_stochastic_volatility_reach_their_correlation_in_each_year():
    settings = SMALL | {"scenarios": 4096, "horizon": 12, "usd.model": "sv-lmm", "assets": "none"}
    settings |= {"usd.basket.expiries": "1,5,10", "usd.basket.tenors": "2,10", "currencies": "USD"}
    _, made = generator(books.whole_group(), settings | {"usd.inflation_vol_pct": None})
    whole = Batch.joined(list(made.batches()))
    logs = ([np.log(whole[f"{p}zc_{n}"]) for n in (11, 1, 10)] for p in ("", "usd."))
    moves = [(long - short)[:, :-1] - later[:, 1:] for long, short, later in logs]
    found = [np.corrcoef(moves[0][:, year], moves[1][:, year])[0, 1] for year in range(12)]
    assert found == pytest.approx([0.6] * 12, abs=4 * (1 - 0.6**2) / 64)

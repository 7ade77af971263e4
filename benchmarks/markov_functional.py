"""The figures of docs/markov-functional.md: `python -m benchmarks.markov_functional [STUDY ...]`.

The studies are tarn, caplets, bonds, horizon and speed. The markets are those of Kaisajuntti's
papers, except that `horizon` uses the built-in example.
"""

import os
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np

import esg
from benchmarks.timing import interleaved
from esg.plugins.functional.driver import principal_root
from esg.pricing.sensitivities import sensitivities
from esg.pricing.trade import Revaluer
from esg.pricing.trades.tarn import CmsSpreadTarn, Tarn
from esg.workflow.steps.calibrating import calibrate_job
from esg.workflow.steps.job import Job

NOTIONAL = 10_000
YEARS = np.arange(61)
FORWARDS = np.minimum(0.02 + 0.005 * YEARS, 0.1)  # paper 1, section 6.1
FLAT = np.full(len(YEARS), 0.05)  # paper 2, section 4.1
TARNS = [Tarn(start=1, tenor=n, target=0.1, strike=0.1, gearing=2) for n in range(5, 35, 5)]
SPREAD_TARNS = [
    CmsSpreadTarn(start=1, tenor=n, target=0.1, funding=0.3, long_tenor=10, short_tenor=2)
    for n in range(5, 25, 5)
]
FULL_RANK, BATCH = 60, 8192
MODELS = ("markov-functional", "parametric-mfm")
STRIKES = np.array([0.025, 0.035, 0.05, 0.07, 0.1])
HORIZONS = [
    *(("parametric-mfm", *size) for size in ((10, 10), (20, 10), (20, 20), (30, 20), (50, 40))),
    ("markov-functional", 50, 40),
]


def curve_of(forwards):
    return esg.Curve.from_discount_factors(YEARS + 1, np.cumprod(1 / (1 + forwards)))


def paper_model(name, forwards=FORWARDS, vols=0.2, shift=0.0, factors=FULL_RANK, **settings):
    """One Black volatility for each forward, and a correlation of exp(-0.05 years apart)."""
    settings.setdefault("reduction", "unweighted")  # as in the papers
    if name == "lmm":
        settings["vol_cap_pct"] = "none"
    entry = esg.MODELS.get(name)
    options = entry.options(
        structure="per-forward", shift_pct=100 * shift, factors=factors, **settings
    )
    values = {f"black_vol[{k}]": vol for k, vol in enumerate(np.broadcast_to(vols, len(YEARS)))}
    values |= {"shift": shift, "correlation_floor": 0.0, "correlation_decay": 0.05}
    return entry.load().from_parameters(curve_of(forwards), options, values)


@dataclass(frozen=True)
class OwnShifts:
    """The paper shifts each forward by its own value today, a; our models have one shift.

    L + a is lognormal just when L' = (L + a) / (1 - a) is, and 1 + L = (1 - a) (1 + L'). So this
    is the lognormal model of L', with each year's discounting divided by 1 - a.
    """

    inner: esg.RateModel

    @classmethod
    def of(cls, name, **settings):
        expiry = np.maximum(YEARS, 1)
        caplets = esg.black(FORWARDS, FORWARDS, expiry, 0.2)
        vols = esg.implied_black_vol(caplets, FORWARDS, FORWARDS, expiry, shift=FORWARDS)
        return cls(paper_model(name, 2 * FORWARDS / (1 - FORWARDS), vols, **settings))

    def undone(self, batch):
        grid, kept = batch.grid, curve_of(-FORWARDS)
        bonds = batch.bonds * kept.forward_discount(grid.times[:, None], grid.terms)
        return esg.Batch.from_bonds(grid, bonds, None)


def batches(model, horizon, terms, scenarios):
    if isinstance(model, OwnShifts):
        return map(model.undone, batches(model.inner, horizon, terms, scenarios))
    options = esg.SimulationOptions(
        scenarios=scenarios,
        batch_size=scenarios // 16,
        horizon=horizon,
        zc_terms=terms,
        moment_matching=False,
    )
    return esg.Generator(model, options).batches()


def batch_values(model, trades, scenarios):
    """(batch, trade). Models with one count of factors share their draws."""
    last = trades[-1]
    sets = batches(model, round(last.dates[-1]), sorted(set(last.terms)), scenarios)
    return NOTIONAL * np.array([[trade.deflated(b).mean() for trade in trades] for b in sets])


def changes(model, trades, scenarios):
    """The vega and the correlation sensitivity of each trade."""
    base = batch_values(model, trades, scenarios)

    def value(other):
        return base if other is model else batch_values(other, trades, scenarios)

    return sensitivities(Revaluer(model, model.options, value))


def _row(label, samples):
    noise = samples.std(axis=0, ddof=1).max() / np.sqrt(len(samples))
    print(
        f"{label:<28}", *(f"{v:8.1f}" for v in samples.mean(axis=0)), f" (s.e. up to {noise:.1f})"
    )


def tarn(scenarios=65_536):
    for trades in (TARNS, SPREAD_TARNS):
        print(f"{trades[0].kind:<28}", *(f"{trade.tenor:8}" for trade in trades))
        models = {
            "lmm": paper_model("lmm"),
            "markov-functional": paper_model("markov-functional"),
            "  with match_lmm": paper_model("markov-functional", match_lmm=True),
        }
        if trades is TARNS:
            models |= {f"{n}, displaced": OwnShifts.of(n) for n in ("lmm", "markov-functional")}
        else:
            models["  with the expansion"] = paper_model("markov-functional", bonds="expansion")
        for label, model in models.items():
            _row(label, batch_values(model, trades, scenarios))
        for label, samples in changes(models["lmm"], trades, scenarios).items():
            _row(f"lmm, {label}", samples)


def caplet_errors(paths, strikes=STRIKES):
    """Black volatility less 20%, in points, (expiry, strike), on the flat market.

    `paths` yields rates and the deflators of their payment dates, each (scenario, expiry). A
    strike more than 2.5 deviations out is NaN: too few paths reach it.
    """
    signs, prices = np.where(strikes < 0.05, -1.0, 1.0), []
    for rates, deflators in paths:
        payoffs = (np.maximum(s * (rates - k), 0) for s, k in zip(signs, strikes, strict=True))
        prices.append([(deflators * payoff).mean(axis=0) for payoff in payoffs])
    expiry = np.arange(1, rates.shape[1] + 1)[:, None]
    forward_prices = np.mean(prices, axis=0).T * 1.05 ** (expiry + 1)
    errors = 100 * esg.implied_black_vol(forward_prices, 0.05, strikes, expiry, signs) - 20
    return np.where(np.abs(np.log(strikes / 0.05)) <= 0.5 * np.sqrt(expiry), errors, np.nan)


def fixing_paths(model, years, scenarios, seed=0):
    """A Markov-functional model in one step, in batches.

    In the terminal measure, much of a caplet's value lies in rare paths with high rates. The
    leading normal is therefore drawn wider there, and each path is weighted back.
    """
    simulator, rng = model.prepare(esg.Grid.regular(years, [1]), seed), np.random.default_rng(seed)
    width = 3.0 if model.measure == "terminal" else 1.0
    for _ in range(scenarios // BATCH):
        normals = esg.raw_components("sobol", years + 1, BATCH, rng)
        weights = width * np.exp((1 - width**2) * normals[0] ** 2 / 2)
        normals[0] *= width
        rates = simulator.fixings(normals.T)
        deflators = np.cumprod(1 / (1 + rates), axis=1)
        if model.measure == "terminal":
            deflators *= model.curve.discount(years + 1) * weights[:, None] / deflators[:, -1:]
        yield rates[:, 1:], deflators[:, 1:]


def stepped_paths(model, years, scenarios, seed=0):
    """Any model, year by year, as a run simulates it."""
    options = esg.SimulationOptions(
        scenarios=scenarios,
        batch_size=BATCH,
        horizon=years,
        zc_terms="1",
        moment_matching=False,
        seed=seed,
    )
    for batch in esg.Generator(model, options).batches():
        bonds = batch.bond(1)[:, 1:]
        with np.errstate(divide="ignore", over="ignore"):
            yield np.minimum(1 / bonds - 1, 1e300), batch.deflator[:, 1:] * bonds


def caplets(scenarios=2**21):
    print(f"{'Worst of 20 expiries':<32}", *(f"{strike:8.1%}" for strike in STRIKES))
    for name, settings in [*((name, {}) for name in MODELS), (MODELS[1], {"match_skew": True})]:
        errors = caplet_errors(fixing_paths(paper_model(name, FLAT, **settings), 20, scenarios))
        worst = np.nanmax(np.abs(errors), axis=0)
        print(f"{' '.join([name, *settings]):<32}", *(f"{error:8.3f}" for error in worst))


def order_errors(years=20, year=10, orders=range(7)):
    """The RMS relative error of the longest bond at that year, against the exact formula."""
    grid = esg.Grid.regular(year, [1, years + 1 - year])

    def bonds(**settings):
        simulator = paper_model("parametric-mfm", FLAT, **settings).prepare(grid)
        draws = np.random.default_rng(0).standard_normal((200, year, FULL_RANK))
        return simulator.simulate(draws).bonds[:, -1, -1]

    exact = bonds(bonds="exact")
    found = {order: bonds(bonds="order-m", order=order) for order in orders}
    return {name: np.sqrt(np.mean((one / exact - 1) ** 2)) for name, one in found.items()}


def nested_errors(method, year=10, term=11, states=12):
    """The RMS relative error of one bond in the spot model, and the noise of its check: nested
    Monte Carlo with control variates."""
    model = paper_model("markov-functional", factors=3, bonds=method)
    curves, rng = model.prepare(esg.Grid.regular(year, [term])).curves, np.random.default_rng(0)
    moves = rng.standard_normal((states, year, 3))
    x = np.einsum("pyf,ykf->pk", moves, curves.driver.loadings[:year])
    checks = [curves.nested(year, year + term, s, rng.standard_normal((term, 100_000))) for s in x]
    prices, noise = np.array(checks)[:, :, -1].T
    misses = np.exp(curves.at(year, year + term, x)[0][:, -1]) - prices
    return tuple(np.sqrt(np.mean((one / prices) ** 2)) for one in (misses, noise))


def bonds():
    for order, error in order_errors().items():
        print(f"parametric-mfm, 11-year bond at year 10, order {order}: {error * 1e4:.3g} bp")
    for method in ("expansion", "refined"):
        error, noise = 1e4 * np.array(nested_errors(method))
        print(f"markov-functional, the same, {method}: {error:.3g} bp, with noise of {noise:.2g}")


def horizon(seeds=8):
    """The RMS over seeds of the worst error in a mean deflator, with the default draws."""
    for name, years, term in HORIZONS:
        model = calibrate_job(Job.read(None, {"model": name, "assets": "none"})).calibration.model
        options = esg.SimulationOptions(horizon=years, zc_terms=(1, term))
        generator = esg.Generator(model, options)
        means = np.array([generator.replicate(k).deflator.mean(axis=0) for k in range(seeds)])
        worst = np.abs(means / model.curve.discount(generator.grid.times) - 1).max(axis=1)
        line = f"{name}, {years} + {term} years: {np.sqrt(np.mean(worst**2)):.3%}"
        if model.measure == "terminal":
            line += (
                f", deviation of the log deflator {model.deflator_deviation(generator.grid):.2f}"
            )
        print(line)


def smallest_full_rank_lmm(years):
    """The flat market's LMM with one factor for each fixing, and so none wasted."""
    fixings = np.arange(years)
    root = principal_root(np.exp(-0.05 * np.abs(fixings[:, None] - fixings)))
    values = {f"factor[{f + 1},1,{k + 1}]": 0.2 * root[k, f] for k, f in np.ndindex(root.shape)}
    options = esg.LmmOptions(structure="given", shift_pct=0, vol_cap_pct="none")
    return esg.Lmm(curve_of(FLAT), options, values | {"shift": 0.0})


def speed(years=20, scenarios=2**17):
    """Each side fits, draws and simulates the same number of Sobol paths, on one thread."""
    for factors in (FULL_RANK, 3):
        full = factors == FULL_RANK
        lmm = smallest_full_rank_lmm(years) if full else paper_model("lmm", FLAT, factors=factors)
        peer = partial(stepped_paths, lmm, years, scenarios)
        for name in MODELS:
            ours = partial(fixing_paths, paper_model(name, FLAT, factors=factors), years, scenarios)
            seconds = interleaved(*(lambda side=side: list(side()) for side in (ours, peer)))
            errors = [
                np.sqrt(np.nanmean([caplet_errors(side(seed)) ** 2 for seed in range(4)]))
                for side in (ours, peer)
            ]
            print(
                f"{'Full rank' if full else '3 factors'}: {name} {seconds[0]:.2f} s, lmm "
                f"{seconds[1]:.2f} s, ratio {seconds[1] / seconds[0]:.1f}. RMS caplet error "
                f"{errors[0]:.3f} and {errors[1]:.3f} points"
            )


STUDIES = {study.__name__: study for study in (tarn, caplets, bonds, horizon, speed)}

if __name__ == "__main__":
    os.environ["ESG_THREADS"] = "1"
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()

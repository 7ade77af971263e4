"""Calibrations and a Hull-White cube against QuantLib: `python -m benchmarks.calibration [BOOK]`.

Both sides minimise the squared errors in normal volatility of the same 110 ATM swaptions, and
both start from the quotes. QuantLib's G2++ runs from one good start, and ours from all three of
its own. Each fit is measured with our formulas.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import QuantLib as ql

import esg
from benchmarks.timing import interleaved
from calibration.fit import assess, fit_model
from tests import oracle
from tests.helpers import GRID_BASKET, prepared

PATHS, YEARS, TERMS = 5000, 50, 40
MEAN_REVERSION, VOLATILITY = 0.03, 0.007
G2PP_START = (0.5, 0.008, 0.03, 0.009, -0.7)  # from its default, it never leaves one factor


def quantlib_fit(model: ql.CalibratedModel, engine, handle, market: esg.Market) -> list[float]:
    index, helpers = oracle.index(handle), []
    for quote in market.quotes:
        helper = ql.SwaptionHelper(
            oracle.months(quote.expiry),
            oracle.months(quote.tenor),
            ql.QuoteHandle(ql.SimpleQuote(quote.normal_vol)),
            index,
            oracle.months(1),
            oracle.DAYS,
            oracle.DAYS,
            handle,
            ql.BlackCalibrationHelper.ImpliedVolError,
            ql.nullDouble(),
            1.0,
            ql.Normal,
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return list(model.params())


def quantlib_hull_white(market: esg.Market, handle) -> esg.HullWhite:
    model = ql.HullWhite(handle)
    speed, volatility = quantlib_fit(model, ql.JamshidianSwaptionEngine(model), handle, market)
    return esg.HullWhite(market.curve, speed, (volatility,))


def quantlib_g2pp(market: esg.Market, handle, start: Sequence[float] = ()) -> esg.G2pp:
    """`start` is in QuantLib's order: a, sigma, b, eta, rho."""
    model = ql.G2(handle, *start)
    a, sigma, b, eta, rho = quantlib_fit(model, ql.G2SwaptionEngine(model, 6, 32), handle, market)
    return esg.G2pp(market.curve, a, b, sigma, eta, rho)


def our_fit(name: str, market: esg.Market) -> esg.RateModel:
    entry, fresh = esg.MODELS.get(name), esg.Market(market.curve, market.quotes)
    return fit_model(entry.load(), fresh, entry.options())[0]


def rmse_bp(model: esg.RateModel, market: esg.Market) -> float:
    return assess("", model, market).rmse_bp


def quantlib_cube(curve: esg.Curve, handle) -> tuple[np.ndarray, np.ndarray]:
    """Short rates from QuantLib's Sobol paths; deflators and bonds from them in numpy."""
    process = ql.HullWhiteProcess(handle, MEAN_REVERSION, VOLATILITY)
    draws = ql.GaussianLowDiscrepancySequenceGenerator(
        ql.UniformLowDiscrepancySequenceGenerator(YEARS)
    )
    paths = ql.GaussianSobolPathGenerator(process, YEARS, YEARS, draws, True)
    rates = np.array([list(paths.next().value()) for _ in range(PATHS)])
    times, terms = np.arange(YEARS + 1.0)[:, None], np.arange(1.0, TERMS + 1)
    forwards = [[handle.forwardRate(t, t, ql.Continuous).rate()] for t in times[:, 0]]
    loading = -np.expm1(-MEAN_REVERSION * terms) / MEAN_REVERSION
    variance = -(VOLATILITY**2) * np.expm1(-2 * MEAN_REVERSION * times) / (2 * MEAN_REVERSION)
    level = np.log(curve.forward_discount(times, terms))
    level += loading * forwards - loading**2 * variance / 2
    bonds = np.exp(level - loading * rates[:, :, None])
    return np.cumprod(bonds[:, :-1, 0], axis=1), bonds


def our_cube(curve: esg.Curve) -> list[esg.Batch]:
    model = esg.HullWhite(curve, MEAN_REVERSION, (VOLATILITY,))
    options = esg.SimulationOptions(scenarios=PATHS, horizon=YEARS, zc_terms=range(1, TERMS + 1))
    return list(esg.Generator(model, options).batches())


def comparisons(book: str | None = None) -> Iterator[tuple[str, float, float, str]]:
    """The work, our seconds, QuantLib's, and the two fits."""
    market = prepared(book, GRID_BASKET).market
    handle = oracle.term_structure(market.curve)
    peers: dict[str, Callable] = {
        "hull-white": quantlib_hull_white,
        "g2pp": partial(quantlib_g2pp, start=G2PP_START),
        "lmm": quantlib_hull_white,
    }
    for name, peer in peers.items():
        sides = partial(our_fit, name, market), partial(peer, market, handle)
        ours, theirs = (rmse_bp(side(), market) for side in sides)
        yield f"{name} calibration", *interleaved(*sides), f"{ours:.3f} bp against {theirs:.3f}"
    cubes = partial(our_cube, market.curve), partial(quantlib_cube, market.curve, handle)
    yield "hull-white cube", *interleaved(*cubes, rounds=5), ""


if __name__ == "__main__":
    os.environ["ESG_THREADS"] = "1"
    print("One thread")
    for work, ours, peer, fits in comparisons(*sys.argv[1:2]):
        print(f"{work}: ours {ours:.3f} s, QuantLib {peer:.3f} s, ratio {peer / ours:.1f}. {fits}")

"""The stochastic-volatility LMM on one book: `python -m benchmarks.smile BOOK [STUDY ...]`.

BOOK must have a swaption cube. The studies are `speed`, `repricing`, `tails` and `memory`.
"""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import esg
from benchmarks.calibration import our_fit, quantlib_g2pp
from benchmarks.timing import interleaved
from tests import oracle
from tests.helpers import GRID_BASKET, SMILE_BASKET, prepared, rmse_bp

SEEDS = range(10)


def speed(book: str) -> None:
    """Our whole calibration, against QuantLib's G2++ on 110 swaptions at the money."""
    money = prepared(book, GRID_BASKET).market
    peer = partial(quantlib_g2pp, money, oracle.term_structure(money.curve))
    for basket in (SMILE_BASKET, {"model": "sv-lmm"}):
        market = prepared(book, basket).market
        ours, theirs = interleaved(partial(our_fit, "sv-lmm", market), peer, rounds=1)
        print(
            f"{len(market.quotes)} quotes: ours {ours:.1f} s, QuantLib's G2++ {theirs:.1f} s; "
            f"ours takes {ours / theirs:.2f} times as long"
        )


def repricing(book: str) -> None:
    """RMSE against the market, of the formula and of sets of 5,000 scenarios."""
    market = prepared(book, SMILE_BASKET).market
    money = np.array([not quote.offset for quote in market.quotes])
    for settings in ({"model": "lmm"}, {"model.shift_pct": "calibrated"}, {"model": "sv-lmm"}):
        model = prepared(book, settings).calibration.model
        errors = market.model_vols(model.price_optionlets(market.optionlets)) - market.normal_vols
        print(f"{settings}: formula {rmse_bp(errors):.2f} bp, ATM {rmse_bp(errors[money]):.2f}")
    rows = []
    for seed in SEEDS:
        options = esg.SimulationOptions(scenarios=5000, horizon=30, zc_terms="1-30", seed=seed)
        generator = esg.Generator(model, options)
        payoffs = esg.Payoffs(market.optionlets, generator.grid)
        prices = np.mean([payoffs.deflated(batch).mean(axis=0) for batch in generator.batches()], 0)
        errors = market.model_vols(prices) - market.normal_vols
        paid = prices > 0
        rows.append([rmse_bp(errors[paid]), rmse_bp(errors[money]), (~paid).sum(), rmse_bp(errors)])
    names = ("RMSE where exercised", "ATM RMSE", "No exercise", "RMSE with those as zero")
    for name, column in zip(names, np.transpose(rows), strict=True):
        print(f"{name}, of {len(money)} options: {column.min():.2f} to {column.max():.2f}")


def tails(book: str) -> None:
    """The noise in a default set's deflator, and the rates of a century."""
    for name in ("lmm", "sv-lmm"):
        model = prepared(book, {"model": name}).calibration.model
        options = esg.SimulationOptions(scenarios=24_000, zc_terms="1")
        means = [batch.deflator.mean(axis=0) for batch in esg.Generator(model, options).batches()]
        errors = np.array(means) / model.curve.discount(range(51)) - 1
        century = esg.Generator(model, options.model_copy(update={"horizon": 100}))
        exploded = np.mean([batch.spot_rate(1) > 0.5 for batch in century.batches()], axis=(0, 1))
        print(
            f"{name}: RMS error of 1,000 deflators {rmse_bp(errors[:, 30]):.0f} bp at year 30 and "
            f"{rmse_bp(errors[:, 50]):.0f} at 50; rates above 50% in at most {exploded.max():.3%}"
        )


def memory(book: str) -> None:
    """The peak of `esg run`, at 100,000 scenarios by 100 years."""
    settings = ("model=sv-lmm", "scenarios=100000", "horizon=100", "zc_terms=1,10", "feeds=none")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "esg", "run", book, "--out", f"{folder}/run"]
        subprocess.run([*command, *(f"--set={one}" for one in settings)], check=True)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    os.environ["ESG_THREADS"] = "1"
    studies = {"speed": speed, "repricing": repricing, "tails": tails, "memory": memory}
    for name in sys.argv[2:] or studies:
        studies[name](sys.argv[1])

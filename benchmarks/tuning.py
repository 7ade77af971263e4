"""What tuned sets deliver: `python -m benchmarks.tuning STUDY BOOK...`.

The studies are `century`, `assets`, `smile`, `shocks` and `speed`. The first three read the
written cubes of ten seeds, and print the worst.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import esg
from benchmarks import commands
from benchmarks.panel import values
from benchmarks.timing import interleaved
from tests.helpers import SMILE_BASKET, prepared, repriced_vols, rmse_bp

SEEDS = range(1, 11)
Figures = dict[str, float]


def runs(book: str, settings: dict[str, object], seeds: range = SEEDS) -> Iterator[esg.Run]:
    """On one calibration. Each replaces the last."""
    with tempfile.TemporaryDirectory() as scratch:
        fitted = esg.calibrate(book, Path(scratch, "fit"), settings).folder
        own = {"sampling": "tuned", "feeds": "none", "parameters_from": fitted}
        for seed in seeds:
            yield esg.run(
                book, Path(scratch, "run"), settings | own | {"seed": seed}, overwrite=True
            )


def rate_errors(run: esg.Run) -> Figures:
    cube, times = run.scenarios, run.scenarios.grid.times
    deflator, early = cube["deflator"], times <= 50
    misses = [
        np.abs((deflator * bond).mean(axis=0) / run.curve.discount(times + term) - 1)
        for term, bond in ((0, 1.0), (10, cube["zc_10"]), (30, cube["zc_30"]))
    ]
    return {
        "deflator": misses[0].max(),
        "bonds": np.max(misses[1:]),
        "deflator to 50": misses[0][early].max(),
        "bonds to 50": np.max(misses[1:], axis=0)[early].max(),
        "share": (deflator.max(axis=0) / deflator.sum(axis=0)).max(),
        "cash": np.abs(deflator[:, 1:] / (deflator * cube["zc_1"])[:, :-1] - 1).max(),
    }


def asset_errors(run: esg.Run) -> Figures:
    """Inflation is held to the book's swaps, at their own maturities, and elsewhere to its test."""
    cube, found = run.scenarios, {}
    for name in (name for name in cube.columns if name.endswith("total_return")):
        found[name] = np.abs((cube["deflator"] * cube[name]).mean(axis=0) - 1).max()
    if swaps := run.manifest.market.inflation:
        means = (cube["deflator"] * cube["inflation_index"]).mean(axis=0)
        ratios = [
            means[int(years)] / run.curve.discount(years) / (1 + rate) ** years
            for years, rate in zip(swaps.maturities, swaps.values, strict=True)
            if years % 1 == 0 and years < len(means)
        ]
        ratios += list(run.findings["inflation"].tables[0]["Scenarios"].values)
        found["inflation"] = np.abs(np.array(ratios) - 1).max()
    return found


def smile_errors(quotes: list[esg.Quote], run: esg.Run) -> Figures:
    """In bp of normal volatility. An option is `rare` if under 1 scenario in 100 exercises it."""
    cube = run.scenarios.to_frame()
    errors = repriced_vols(cube, run.curve, quotes) - [quote.normal_vol for quote in quotes]
    options = esg.Optionlets.of([quote.on(run.curve) for quote in quotes], run.curve)
    payoffs = esg.Payoffs(options, run.scenarios.grid)
    chances = np.vstack([payoffs.deflated(one) > 0 for one in run.scenarios.batches()]).mean(axis=0)
    rare = (chances > 0) & (chances < 0.01)
    return {
        "RMSE": rmse_bp(errors[chances >= 0.01]),
        "rare": rare.sum(),
        "RMSE of the rare": rmse_bp(errors[rare]) if rare.any() else 0.0,
        "never exercised": (chances == 0).sum(),
    } | rate_errors(run)


def worst(book: str, settings: dict[str, object], measure: Callable[[esg.Run], Figures]) -> None:
    rows, concerns = [], Counter()
    for run in runs(book, settings):
        rows.append(measure(run) | {"move": run.findings.figures("tuning")["move_over_noise"]})
        concerns.update(f"{one.test} {one.verdict}" for one in run.findings.concerns)
    found = ", ".join(f"{name} {max(row[name] for row in rows):.3g}" for name in rows[0])
    print(f"{Path(book).name} {settings}: {found}. {dict(concerns)}", flush=True)


def century(book: str) -> None:
    worst(book, {"horizon": 100, "assets": "none"}, rate_errors)


def assets(book: str) -> None:
    worst(book, {}, asset_errors)
    if prepared(book).data.index_options:
        worst(book, {"equity_model": "heston"}, asset_errors)


def smile(book: str) -> None:
    quotes = list(prepared(book, SMILE_BASKET).basket)
    worst(book, {"model": "sv-lmm", "assets": "none"}, partial(smile_errors, quotes))


def shocks(book: str, seeds: int = 20) -> None:
    """The deviation over seeds of each liability's change, tuned over Sobol's."""
    changes = {name: {"shock": name} for name in ("up", "down")} | {"5 bp": {"stress.curve_bp": 5}}
    jobs = {name: prepared(book, one) for name, one in {"base": {}, **changes}.items()}
    curve = jobs["base"].built.curve
    found = {
        name: [values(job, sampling, 1000, seeds, curve) for sampling in ("tuned", "sobol")]
        for name, job in jobs.items()
    }
    for name in changes:
        pairs = list(zip(found[name], found["base"], strict=True))
        ratios = {
            liability: np.divide(*(np.std(a[liability] - b[liability]) for a, b in pairs))
            for liability in found[name][0]
        }
        print(
            Path(book).name, name, ", ".join(f"{n} {r:.2f}" for n, r in ratios.items()), flush=True
        )


def speed(book: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        each = (
            partial(commands.run, Path(book), out, f"sampling={one}") for one in ("tuned", "sobol")
        )
        tuned, sobol = interleaved(*each, repeats=1)
    print(f"{Path(book).name}: tuned {tuned:.1f} s, Sobol {sobol:.1f} s, {tuned / sobol:.2f} times")


if __name__ == "__main__":
    for one in sys.argv[2:]:
        {f.__name__: f for f in (century, assets, smile, shocks, speed)}[sys.argv[1]](one)

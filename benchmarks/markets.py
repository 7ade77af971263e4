"""The core models on real markets: `python -m benchmarks.markets BOOK...`.

It prints three tables: default runs, each LMM volatility structure's fit, and each scheme's bias.
"""

import sys
from pathlib import Path

import numpy as np

import esg
from esg.workflow.steps.calibrating import CalibratedJob, calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.simulating import findings_of

EXPIRIES, TENORS = [1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30], [1, 2, 3, 5, 7, 10, 15, 20, 25, 30]
GRID = {"basket.expiries": EXPIRIES, "basket.tenors": TENORS}
STRUCTURES = ("smooth", "piecewise", "scaled-hump", "hump", "time-to-fixing", "per-forward")
SCHEMES = ("predictor-corrector", "log-euler", "arbitrage-free")
FINE = 16  # sub-steps of the reference


def prepared(book: Path, settings: dict[str, object]) -> CalibratedJob:
    return calibrate_job(Job.read(book, {"assets": "none", "feeds": "none"} | settings))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells), "|")


def default_runs(books: list[Path]) -> None:
    row("Market", "Model", "Fit", "Scenarios", "Caps alone", "Deflator", "Below -2%", "Verdict")
    for book in books:
        for model in ("lmm", "hull-white"):
            default = prepared(book, GRID | {"model": model})
            found, caps = findings_of(default), {"model": model, "calibrate_to": "caps"}
            has_caps = any(quote.instrument == "cap" for quote in default.quotes)
            row(
                book.name,
                model,
                found.figures("fit")["rmse_bp"],
                found.figures("swaptions")["rmse_to_market_bp"],
                prepared(book, caps).calibration.rmse_bp if has_caps else "no caps",
                f"{found.figures('deflator')['worst_error_to_30_years']:.3%}",
                f"{found.figures('tails')['below_2']:.0%}",
                " ".join([found.verdict, *(finding.test for finding in found.concerns)]),
            )


def structures(books: list[Path]) -> None:
    row("Structure", *(book.name for book in books))
    for name in STRUCTURES:
        fits = [prepared(book, GRID | {"model.structure": name}).calibration for book in books]
        row(f"`{name}`", *(fit.rmse_bp for fit in fits))


def scheme_bias(book: Path, shift_pct: float) -> list[float]:
    """The largest gap in ATM volatility to a fine reference, on the same Brownian paths."""
    model = prepared(book, GRID | {"model.shift_pct": shift_pct}).calibration.model
    grid, rng = esg.Grid.regular(30, range(1, 11)), np.random.default_rng(0)
    expiries, curve = [1, 2, 5, 10, 20, 30], model.curve

    def simulator(**changes: object) -> esg.Simulator:
        options = model.options.model_copy(update=changes)
        return esg.Lmm(curve, options, model.values).prepare(grid)

    today = curve.discount(np.add.outer(expiries, np.arange(11)))
    annuity = today[:, 1:].sum(axis=1)
    forward, vega = (today[:, 0] - today[:, -1]) / annuity, annuity * np.sqrt(expiries) * 0.3989

    def vols(batch: esg.Batch) -> np.ndarray:
        bonds = batch.bonds[:, expiries]
        swaps = 1 - bonds[:, :, -1] - forward * bonds.sum(axis=2)
        return (batch.deflator[:, expiries] * np.abs(swaps)).mean(axis=0) / 2 / vega

    fine, coarse, gaps = simulator(sub_steps=FINE), [simulator(scheme=s) for s in SCHEMES], []
    for _ in range(50):
        half = rng.standard_normal((1000, 30 * FINE, fine.shape.drivers))
        draws = np.vstack([half, -half])
        yearly = draws.reshape(len(draws), 30, FINE, -1).sum(axis=2) / np.sqrt(FINE)
        gaps.append([vols(one.simulate(yearly)) for one in coarse] - vols(fine.simulate(draws)))
    return list(1e4 * np.abs(np.mean(gaps, axis=0)).max(axis=1))


if __name__ == "__main__":
    books = list(map(Path, sys.argv[1:]))
    default_runs(books)
    structures(books)
    row(f"Scheme, on {books[-1].name}", "Shift 10%", "Shift 2%")
    for line in zip(SCHEMES, scheme_bias(books[-1], 10), scheme_bias(books[-1], 2), strict=True):
        row(line[0], *(f"{bias:.3f}" for bias in line[1:]))

"""Nested sets against plain runs of as many scenarios: `python -m benchmarks.nested BOOK`.

BOOK has an index called equity. Each run is a whole process of 40 years, on Linux.
"""

import sys
from functools import partial
from pathlib import Path

import esg
from benchmarks.scale import measured
from benchmarks.timing import interleaved

FACTORS = "rates_level_bp,rate_vol_scale,equity_level_pct,equity_vol_scale"
SHARED = "horizon=40", "sampling=sobol", *sys.argv[2:]
CORE, REFUSED = ("lmm", "hull-white"), ("vasicek", "cir")


def core(book: Path, model: str, outer: int = 10_000) -> str:
    """The validation points are those of the default, and come on top."""
    peaks, own = [], (*SHARED, f"model={model}")

    def nested() -> None:
        sizes = f"nest.outer={outer}", "nest.inner=10", f"nest.factors={FACTORS}"
        peaks.append(measured(book, *own, *sizes, command="nest")[1])

    ours, plain = interleaved(nested, partial(measured, book, *own, f"scenarios={10 * outer}"), 2)
    return f"| {model} | {ours:.1f} | {plain:.1f} | {ours / plain:.2f} | {max(peaks):.2f} |"


def a_point(book: Path, model: str) -> float:
    """Seconds for each further point of ten scenarios."""
    few = 10 if "functional" in model or "mfm" in model else 2000 if model in CORE else 400
    own = *SHARED, f"model={model}", "nest.inner=10", "nest.validation=0", "nest.states=2000"
    own += (
        "nest.factors=rates_level_bp,equity_level_pct",
        f"batch_size={min(1000, 5 * few)}",
    )
    small, large = (
        measured(book, *own, f"nest.outer={n}", command="nest")[0] for n in (few, 3 * few)
    )
    return (large - small) / (2 * few)


if __name__ == "__main__":
    book = Path(sys.argv[1])
    print("| Model | 10,000 x 10 (s) | Plain run of 100,000 (s) | Ratio | Peak memory (GB) |")
    for model in CORE:
        print(core(book, model), flush=True)
    print("| Model | A further point (ms) | Over that under lmm |")
    usual = a_point(book, "lmm")
    for model in (name for name in esg.MODELS.names() if name not in (*CORE, *REFUSED)):
        own = a_point(book, model)
        print(f"| {model} | {1e3 * own:.1f} | {own / usual:.1f} |", flush=True)

"""How long 2 bp of standard error takes: `python -m benchmarks.time_to_precision`.

Both sides value the reference liability on the same LMM of 15 factors, with given parameters. The
number of paths doubles until the values of 32 sets have a deviation of 2 bp of the premium. Ours
have other seeds. QuantLib cannot scramble, so its sets are successive parts of one sequence.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import quantlib_liability as peer
from benchmarks.commands import command_line, seconds
from benchmarks.timing import interleaved

WANTED, SETS, FEWEST = 2e-4, 32, 128
MODEL = {
    "black_vol_pct": 100 * peer.VOLATILITY,
    "shift_pct": 100 * peer.SHIFT,
    "correlation_floor": peer.FLOOR,
    "correlation_decay": peer.DECAY,
    "factors": peer.FACTORS,
}
SCRIPT = f"""
import sys, esg
values = {dict(black_vol=peer.VOLATILITY, shift=peer.SHIFT, **dict(list(MODEL.items())[2:4]))}
model = esg.Lmm(esg.Curve.flat({peer.RATE}), esg.LmmOptions(**{MODEL}), values)
for seed in range(int(sys.argv[2])):
    options = dict(scenarios=sys.argv[1], seed=seed, horizon={peer.TERM}, zc_terms="1,9,10")
    batches = esg.Generator(model, esg.SimulationOptions(**options)).batches()
    print(sum(esg.WithProfits(model.curve)(one).sum() for one in batches) / int(sys.argv[1]))
"""


def our_values(paths: int) -> np.ndarray:
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, str(paths), str(SETS)])
    return np.array(printed.split(), float)


def their_values(ordering: str) -> Callable[[int], np.ndarray]:
    evolver, parts = peer.on_sobol_draws(ordering), []

    def values(paths: int) -> np.ndarray:
        while len(parts) * FEWEST < SETS * paths:
            parts.append(peer.next_values(evolver, FEWEST).mean())
        return np.reshape(parts, (SETS, -1)).mean(axis=1)

    return values


def needed(title: str, values: Callable[[int], np.ndarray], most: float = np.inf) -> float:
    """The search stops at the `most` paths, and then gives infinity."""
    paths = FEWEST
    while paths <= most:
        error = (found := values(paths)).std(ddof=1)
        print(f"{title}, {paths} paths: {found.mean():.5f}, error {1e4 * error:.1f} bp", flush=True)
        if error <= WANTED:
            return paths
        paths *= 2
    return np.inf


def book_in(folder: Path) -> Path:
    folder.mkdir()
    curve = ["maturity,spot_rate", *(f"{year},{peer.RATE}" for year in range(1, 121))]
    settings = ["setting,value", "valuation_date,2025-12-31", "currency,EUR", "sampling,sobol"]
    settings += [f"model.{name},{value}" for name, value in MODEL.items()]
    for name, rows in (("curve", curve), ("settings", settings)):
        (folder / f"{name}.csv").write_text("\n".join(rows), encoding="utf-8")
    return folder


if __name__ == "__main__":
    ours, best = needed("Ours", our_values), (np.inf, "")
    for ordering in peer.ORDERINGS[::-1]:  # another counts only if it needs fewer
        paths = needed(f"QuantLib, {ordering}", their_values(ordering), best[0] / 2)
        best = min(best, (paths, ordering), key=lambda one: one[0])
    whole = peer.next_values(peer.on_sobol_draws(best[1], peer.FORWARDS), 4 * best[0]).mean()
    print(f"QuantLib at full rank, on {4 * best[0]} paths: {whole:.5f}")
    theirs = partial(seconds, [sys.executable, "-m", peer.__name__, *map(str, best)])
    with tempfile.TemporaryDirectory() as name:
        sizes = f"scenarios={ours}", f"horizon={peer.TERM}", "zc_terms=1,9,10"
        lines = {
            "A script that only values it": [sys.executable, "-c", SCRIPT, str(ours), "1"],
            "esg run": command_line("run", book_in(Path(name, "book")), Path(name, "run"), *sizes),
        }
        for title, line in lines.items():
            own, other = interleaved(partial(seconds, line), theirs)
            print(f"{title}: {own:.2f} s for {ours} paths, against {other:.2f} s for {best[0]}.")
            print(f"  {other / own:.2f} times as fast")

"""Each reduction against full rank, from written cubes: `python -m benchmarks.twist BOOK...`.

Every set has its own calibration to the same quotes, and rates only.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import esg

TERMS, YEARS = (1, 2, 10, 30), (1, 10, 30)
FULL_RANK, UNWEIGHTED = {"model.factors": 60}, {"model.reduction": "unweighted"}
# Each is paid yearly for 30 years, and is a function of the zero rates by term.
PAYOFFS = {
    "Floor on 10Y less 1Y": lambda r: np.maximum(r[1] - r[10], 0),
    "Floor on 30Y less 10Y": lambda r: np.maximum(r[10] - r[30], 0),
    "Cap at 1% on 10Y less 2Y": lambda r: np.maximum(r[10] - r[2] - 0.01, 0),
    "1 if inverted": lambda r: 1.0 * (r[10] < r[1]),
    "Size of the curvature": lambda r: np.abs(2 * r[5] - r[2] - r[10]),
}


@dataclass(frozen=True)
class Shape:
    """`correlations` are (year, term, term), and `payoffs` are values today."""

    correlations: np.ndarray
    liability: float
    payoffs: np.ndarray

    @classmethod
    def of(cls, book: Path, scenarios: int, settings: dict[str, object]) -> "Shape":
        lean = {"assets": "none", "feeds": "none", "horizon": 30, "scenarios": scenarios}
        with tempfile.TemporaryDirectory() as folder:
            run = esg.run(book, Path(folder, "run"), lean | {"zc_terms": "1-10,30"} | settings)
            cube = run.scenarios
            rates = {n: cube[f"zc_{n}"] ** (-1 / n) - 1 for n in (*TERMS, 5)}
            paid = [(cube["deflator"] * one(rates))[:, 1:].sum(axis=1) for one in PAYOFFS.values()]
        return cls(
            np.array([np.corrcoef([rates[n][:, year] for n in TERMS]) for year in YEARS]),
            run.findings["liability"].figures["best_estimate"],
            np.mean(paid, axis=1),
        )

    def against(self, full: "Shape") -> tuple[float, float, np.ndarray]:
        """The largest gap in a correlation, the liability's in bp, and each payoff's as a share."""
        gap = np.abs(self.correlations - full.correlations).max()
        return gap, 1e4 * (self.liability - full.liability), self.payoffs / full.payoffs - 1


if __name__ == "__main__":
    print("| Market | Model | Reduction | 1Y and 10Y | Gap | Liability |", " | ".join(PAYOFFS), "|")
    for book in map(Path, sys.argv[1:]):
        for model in ("lmm", "sv-lmm"):
            full = Shape.of(book, 20_000, {"model": model} | FULL_RANK)
            for name, settings in (("weighted", {}), ("unweighted", UNWEIGHTED)):
                shape = Shape.of(book, 20_000, {"model": model} | settings)
                gap, liability, payoffs = shape.against(full)
                cells = [f"{shape.correlations[0, 0, 2]:.3f}", f"{gap:.3f}", f"{liability:+.1f}"]
                cells += [f"{share:+.1%}" for share in payoffs]
                print(f"| {book.name} | {model} | {name} |", " | ".join(cells), "|", flush=True)

"""Ten times the work, on Linux: `python -m benchmarks.growth BOOK [scenarios|currencies|points]`.

BOOK is as for `benchmarks.group`. The scenarios and outer points are the example's.
"""

import sys
import tempfile
from pathlib import Path

import esg
from benchmarks.group import write_book
from benchmarks.scale import measured

NINE = ("usd", "gbp", "chf", "cad", "aud", "jpy", "sek", "nok", "dkk")


def row(title: str, usual: tuple, larger: tuple, command: str = "run") -> None:
    """The usual case runs before the larger and after it, and its best time counts."""
    cases = (
        measured(book, "horizon=50", *own, command=command) for book, *own in (usual, larger, usual)
    )
    before, (took, memory), after = cases
    first, held = min(before, after)
    cells = f"{first:.1f} | {took:.1f} | {took / first:.1f} | {held:.2f} | {memory:.2f}"
    print(f"| {title} | {cells} | {memory / held:.1f} |", flush=True)


if __name__ == "__main__":
    chosen = sys.argv[2:] or ("scenarios", "currencies", "points")
    print("| Work | Usual (s) | Tenfold (s) | Ratio | Usual (GB) | Tenfold (GB) | Ratio |")
    with tempfile.TemporaryDirectory() as name:
        example = esg.init(Path(name, "example"))
        one, ten = (write_book(Path(sys.argv[1]), Path(name, f"{len(o)}"), o) for o in ((), NINE))
        for own in ("sampling=sobol", "sampling=tuned"):
            if "scenarios" in chosen:
                row(f"1,000 scenarios, {own}", (example, own), (example, own, "scenarios=10000"))
            if "currencies" in chosen:
                row(f"One currency, {own}", (one, own), (ten, own))
        if "points" in chosen:
            row("10,000 outer points", (example,), (example, "nest.outer=100000"), "nest")

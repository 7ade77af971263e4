"""Ten times the work, on Linux: `python -m benchmarks.growth BOOK [scenarios|currencies|points]`.

BOOK is a folder in euros and dollars. The scenarios and outer points are the example's.
"""

import sys
import tempfile
from pathlib import Path

import esg
from benchmarks.group import write_book
from benchmarks.scale import measured

NINE = ("usd", "gbp", "chf", "cad", "aud", "jpy", "sek", "nok", "dkk")


def row(title: str, usual: tuple, larger: tuple, command: str = "run") -> tuple[float, float]:
    """The usual case runs before the larger and after it, and its best time counts."""
    before, (took, memory), after = (
        measured(book, "horizon=50", *own, command=command) for book, *own in (usual, larger, usual)
    )
    first, held = min(before, after)
    cells = f"{first:.1f} | {took:.1f} | {took / first:.1f} | {held:.2f} | {memory:.2f}"
    print(f"| {title} | {cells} | {memory / held:.1f} |", flush=True)
    return first, took


def currencies(books: list[Path], setting: str) -> None:
    """Another currency is more work than the base, so each is also timed against the second."""
    one, ten = row(f"One currency, {setting}", (books[0], setting), (books[2], setting))
    two = measured(books[1], "horizon=50", setting)[0]
    print(f"The second adds {two - one:.1f} s, and each later one {(ten - two) / 8:.1f} s")


if __name__ == "__main__":
    chosen = sys.argv[2:] or ("scenarios", "currencies", "points")
    print("| Work | Usual (s) | Tenfold (s) | Ratio | Usual (GB) | Tenfold (GB) | Ratio |")
    with tempfile.TemporaryDirectory() as name:
        example = esg.init(Path(name, "example"))
        books = [write_book(Path(sys.argv[1]), Path(name, f"{n}"), NINE[:n]) for n in (0, 1, 9)]
        for own in ("sampling=sobol", "sampling=tuned"):
            if "scenarios" in chosen:
                row(f"1,000 scenarios, {own}", (example, own), (example, own, "scenarios=10000"))
            if "currencies" in chosen:
                currencies(books, own)
        if "points" in chosen:
            row("10,000 outer points", (example,), (example, "nest.outer=100000"), "nest")

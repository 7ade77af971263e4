"""Books of many currencies, from a folder of CSV files in euros and dollars.

Each further currency copies the dollar's market. Each gets illustrative inflation and indices.
"""

import csv
import shutil
from pathlib import Path


def write_book(source: Path, folder: Path, others: tuple[str, ...]) -> Path:
    def write(name: str, rows: list[list[object]]) -> None:
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)

    def read(name: str) -> list[list[str]]:
        return list(csv.reader((source / f"{name}.csv").read_text("utf-8").splitlines()))

    folder.mkdir()
    settings = [row for row in read("settings") if not row[0].startswith("usd.")]
    indices, drivers = [["index", "kind", "volatility_pct", "currency"]], []
    for code in ("", *others):
        prefix, suffix = (f"{code}.", f"_{code}") if code else ("", "")
        for name in ("curve", "swaptions"):
            shutil.copy(source / f"{name}{'_usd' * bool(code)}.csv", folder / f"{name}{suffix}.csv")
        write(f"inflation{suffix}", [["maturity", "swap_rate_pct"], [5, 2], [30, 2.2]])
        own = (row for row in read("settings") if code and row[0].startswith("usd."))
        settings += [[name.replace("usd.", prefix), value] for name, value in own]
        for kind, volatility in (("equity", 17), ("property", 9)):
            indices.append([kind + suffix, kind, volatility, code])
            drivers.append((kind + suffix, kind))
        drivers += [(prefix + kind, kind) for kind in ("rates", "inflation", *["fx"] * bool(code))]
    rows = [[a, *(1 if a == b else 0.5 if x == y else 0.1 for b, y in drivers)] for a, x in drivers]
    write("correlations", [["driver", *(name for name, _ in drivers)], *rows])
    write("settings", settings)
    write("indices", indices)
    for name in ("fx", "fx_options") if others else ():
        head, *body = read(name)
        write(name, [head, *([f"EUR{code.upper()}", *row[1:]] for code in others for row in body)])
    return folder

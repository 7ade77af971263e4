"""An analysis of change and a report's page, each against a run: `python -m benchmarks.explaining`.

It takes the example and a copy that differs in every table, or else two books that are given.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import ESG, seconds
from tests.analysis import books
from tests.helpers import write_csv
from tests.reports.pages import browser, opened

THREE = ["--liability", f"{books.__file__}:THREE"]
PAGE_TIME = """
import sys, time
from esg.workflow.commands import stored_report, stored_run
document = stored_report._document(stored_run.load(sys.argv[1]), False)
for name in [name for name in sys.modules if name.startswith(("jinja2", "reports.html"))]:
    del sys.modules[name]
start = time.perf_counter()
from reports.html.render import page_of
import hashlib, pathlib
pathlib.Path(sys.argv[2]).write_bytes(page := page_of(document))
hashlib.sha256(page)
pathlib.Path(sys.argv[2] + ".txt").write_text(str(time.perf_counter() - start))
"""


def example_pair(scratch: Path, sampling: str) -> list[list[str]]:
    """The arguments of each run."""
    found = []
    for name, steps in (("opening", []), ("closing", books.moves())):
        (folder := scratch / name).mkdir(exist_ok=True)
        tables, settings = books.after(steps)
        for table, rows in tables.items():
            write_csv(folder / f"{table}.csv", rows)
        settings |= {"sampling": sampling}
        found.append([str(folder), *(f"--set={key}={one}" for key, one in settings.items())])
    return found


def measure(title: str, pair: list[list[str]], scratch: Path) -> None:
    a, b, why, page = (str(scratch / name) for name in ("a", "b", "why", "page.html"))
    runs, analyses = [], []
    for _ in range(2):
        for book, out in zip(pair, (a, b), strict=True):
            runs.append(seconds([*ESG, "run", *book, "--out", out, "--overwrite", *THREE]))
        analyses.append(seconds([*ESG, "explain", a, b, "--out", why, "--overwrite", *THREE]))
    seconds([sys.executable, "-c", PAGE_TIME, b, page])
    run, writing = min(runs[1::2]), float(Path(f"{page}.txt").read_text(encoding="utf-8"))
    print(
        f"{title}: a run {run:.1f} s; the analysis {min(analyses) / run:.1f} times that; ", end=""
    )
    print(f"the page {writing / (run - writing):.1%} more", flush=True)


def open_pages(paths: list[Path]) -> None:
    """Medians of five: until it has loaded, and until its first two charts are drawn."""
    first_two = "performance.getEntriesByName('drawn')[1]?.startTime"
    with browser() as chromium:
        for path in paths:
            times = []
            for _ in range(5):
                page, _ = opened(chromium, path, wait_ms=1500)
                drawn = page.wait_for_function(first_two).json_value()
                loaded = page.evaluate("performance.getEntriesByType('navigation')[0].duration")
                times.append((loaded / 1e3, drawn / 1e3))
                page.context.close()
            loaded, drawn = map(statistics.median, zip(*times, strict=True))
            size = path.stat().st_size / 1e6
            print(
                f"{path.parent.name}: {size:.1f} MB, loads in {loaded:.1f} s, drawn {drawn:.1f} s"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if sys.argv[1:]:
            measure("The books", [[book] for book in sys.argv[1:3]], scratch)
        for sampling in () if sys.argv[1:] else ("sobol", "tuned"):
            measure(f"The example, {sampling}", example_pair(scratch, sampling), scratch)
        open_pages([scratch / one / "report.html" for one in ("b", "why")])

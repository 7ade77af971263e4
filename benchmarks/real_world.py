"""A real-world run against a risk-neutral one: `python -m benchmarks.real_world BOOK`.

BOOK is a folder of CSV files with an index called equity. Each run is a whole process.
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.scale import measured
from benchmarks.timing import interleaved

VIEWS = "variable,year,mean_pct,sd_pct\nrate_10y,20,3,1.5\nequity,20,4,17\ninflation,10,2,\n"

if __name__ == "__main__":
    print("| Model | Scenarios | Real-world (s) | Risk-neutral (s) | Ratio |")
    with tempfile.TemporaryDirectory() as scratch:
        book = Path(scratch)
        for path in Path(sys.argv[1]).glob("*.csv"):
            shutil.copyfile(path, book / path.name)
        (book / "views.csv").write_text(VIEWS, encoding="utf-8")
        for model in ("lmm", "hull-white"):
            for count in (5000, 1000):
                settings = f"model={model}", f"scenarios={count}", "horizon=60", *sys.argv[2:]
                worlds = ("world=real-world", "world=risk-neutral")
                real, neutral = interleaved(
                    *(partial(measured, book, *settings, w) for w in worlds)
                )
                row = f"| {model} | {count} | {real:.1f} | {neutral:.1f} | {real / neutral:.2f} |"
                print(row, flush=True)

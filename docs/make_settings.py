"""Writes settings.md from the settings themselves: `python docs/make_settings.py`."""

from pathlib import Path

from esg import FEEDS, MODELS
from esg.workflow.settings import GROUPS, help_for

PAGE = Path(__file__).with_name("settings.md")
OPENING = """# Settings

Put a setting in the book's `settings` table, or give it as `--set name=value`, which wins. A
setting takes effect or is an error. A rate may be given in the other unit: `ufr_bp=330` is
`ufr_pct=3.3`. The tables of the book are in [The input book](input-book.md). A prefix, as in
`usd.ufr_pct`, makes a setting [another currency's](group.md#adding-a-currency).

`python docs/make_settings.py` writes this page from the code, and a test keeps it current.
"""
TITLES = {
    "book": "The book",
    "run": "The run",
    "simulation": "Scenarios",
    "curve": "The curve",
    "stress": "Stresses",
    "calibration": "Calibration",
    "assets": "Other assets",
    "basket": "The basket",
    "smile": "Smile models",
    "nest": "Nested sets",
    "tolerances": "Tolerances",
}


def section(title: str, prefix: str, options: type) -> str:
    rows = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for one in help_for(prefix, options):
        words = [f"`{word}`" for word in one.choices]
        listed = (
            f" One of {', '.join(words)}." if len(words) > 1 and "yes" not in one.choices else ""
        )
        default = f"`{one.default}`" if one.default else ""
        meaning = one.meaning.replace("|", r"\|")
        rows.append(f"| `{one.name}` | {default} | {meaning}{listed} |")
    return f"\n## {title}\n\n" + "\n".join(rows) + "\n" if len(rows) > 2 else ""


def page() -> str:
    parts = [section(TITLES[name], *group) for name, group in GROUPS.items()]
    parts += [section(f"Model `{n}`", "model.", MODELS.get(n).options) for n in MODELS.names()]
    parts += [section(f"Feed `{n}`", f"feed.{n}.", FEEDS.get(n).options) for n in FEEDS.names()]
    return OPENING + "".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

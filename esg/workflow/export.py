"""Writing ALM feeds."""

from collections.abc import Mapping
from pathlib import Path

from esg.options import Options
from esg.scenarios.store import ScenarioSource
from esg.workflow.progress import step
from reports.feeds.feed import FEEDS, FeedContext


def write_feeds(
    feeds: Mapping[str, Options],
    source: ScenarioSource,
    context: FeedContext,
    run: Path,
    progress: bool,
) -> None:
    for name, options in feeds.items():
        feed = FEEDS.get(name)
        folder = run if feed.beside_the_cube else run / "feeds" / name
        folder.mkdir(parents=True, exist_ok=True)
        with step(f"Writing the {name} feed", shown=progress):
            feed.write(source, context, options, folder)

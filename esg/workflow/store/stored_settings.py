"""The settings of a stored run: all there, and none unknown."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from esg.models.registry import MODELS
from esg.options import Options
from esg.workflow.settings import GROUPS, feed_prefix
from esg.workflow.store.schema import damaged, key_faults
from reports.feeds.feed import FEEDS

# Each setting that some released run lacks, with the value that gives what that run did. It need
# not be today's default.
ADDED_SETTINGS: dict[str, Any] = {}


def whole_settings(stored: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Another package's model or feed may be absent or newer, so its settings pass unchecked."""
    groups = [*GROUPS.values(), *_plugins(stored)]
    expected = [prefix + name for prefix, options in groups for name in options.model_fields]
    settings = dict(stored) | {
        name: value
        for name, value in ADDED_SETTINGS.items()
        if name in expected and name not in stored
    }
    prefixes = {prefix for prefix, _ in groups}
    checked = [
        name
        for name in settings
        if not name.startswith(("model.", "feed.")) or name.rpartition(".")[0] + "." in prefixes
    ]
    if faults := key_faults("settings", checked, expected):
        raise damaged(path, faults)
    return settings


def _plugins(stored: Mapping[str, Any]) -> Iterator[tuple[str, type[Options]]]:
    if MODELS.is_built_in(model := str(stored.get("model"))):
        yield "model.", MODELS.get(model).options
    for feed in filter(FEEDS.is_built_in, str(stored.get("feeds")).split(",")):
        yield feed_prefix(feed), FEEDS.get(feed).options

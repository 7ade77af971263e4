"""What is installed, as the lines that `esg models` prints."""

from collections.abc import Iterator

from esg.assets.registry import ASSETS
from esg.errors import InputError
from esg.models.registry import MODELS
from esg.workflow.settings import help_for
from reports.feeds.feed import FEEDS


def catalogue() -> Iterator[str]:
    for title, registry in (("Models", MODELS), ("Feeds", FEEDS), ("Asset classes", ASSETS)):
        yield title
        for name in registry.names():
            try:
                plugin = registry.get(name)
            except InputError as error:
                yield f"  {name}: {error}"
                continue
            yield f"  {name}: {plugin.summary}"
            if names := [parameter.name for parameter in getattr(plugin, "parameters", ())]:
                yield f"      parameters: {', '.join(names)}"
    yield "`esg models NAME` lists the settings of a model or a feed."


def settings_of_plugin(name: str) -> Iterator[str]:
    prefix = f"feed.{name}." if name in FEEDS.names() else "model."
    plugin = MODELS.get(name) if prefix == "model." else FEEDS.get(name)
    yield f"{name}: {plugin.summary}"
    for parameter in getattr(plugin, "parameters", ()):
        yield f"  parameter {parameter.name}: {parameter.meaning}"
    for one in help_for(prefix, plugin.options):
        words = f" One of {', '.join(one.choices)}." if len(one.choices) > 1 else ""
        yield f"  {one.name}={one.default}\n      {one.meaning}{words}"

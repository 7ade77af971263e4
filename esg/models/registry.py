"""Plug-ins by name. Each loads only when asked for, so a broken one stops nothing else."""

from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar, cast

from esg.errors import InputError, suggestion
from esg.models.entry import ModelEntry

Plugin = TypeVar("Plugin")


class Registry(Generic[Plugin]):
    def __init__(self, group: str, noun: str, kind: type) -> None:
        self._group, self._noun, self._kind = group, noun, kind
        self._registered: dict[str, Plugin] = {}

    @cached_property
    def _installed(self) -> tuple[EntryPoint, ...]:
        return tuple(entry_points(group=self._group))

    def names(self) -> list[str]:
        return sorted({point.name for point in self._installed} | set(self._registered))

    def register(self, name: str, plugin: Plugin) -> None:
        """Add a plug-in to this process alone, without packaging it."""
        self._registered[name] = plugin

    def is_built_in(self, name: str) -> bool:
        """Whether this package, and no other, provides it."""
        owners = {point.dist and point.dist.name for point in self._installed if point.name == name}
        return owners == {"solvency-esg"} and name not in self._registered

    def get(self, name: str) -> Plugin:
        if name in self._registered:
            return self._registered[name]
        points = {point.value: point for point in self._installed if point.name == name}
        if not points:
            raise InputError(f'there is no {self._noun} "{name}"; {suggestion(name, self.names())}')
        if len(points) > 1:
            raise InputError(
                f'the {self._noun} "{name}" is claimed by {" and ".join(points)}; uninstall one'
            )
        try:
            plugin = next(iter(points.values())).load()
            if not isinstance(plugin, self._kind):
                raise TypeError(f"its entry point is not a {self._kind.__name__}")
        except Exception as error:
            raise InputError(
                f'the {self._noun} "{name}" does not load ({error}); reinstall its package'
            ) from error
        return cast(Plugin, plugin)


MODELS: Registry[ModelEntry] = Registry("esg.models", "model", ModelEntry)

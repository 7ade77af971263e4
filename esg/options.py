"""The base of every component's options. It loads neither scipy nor numba."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Options(BaseModel):
    """Frozen settings. A field named `*_pct` or `*_bp` holds its value in that unit."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def setting(default: Any, description: str, **limits: Any) -> Any:
    """One setting. The template and the docs show `description`; `limits` are pydantic's."""
    return Field(default=default, description=description, **limits)


def shown(value: Any) -> str:
    """A setting's value, as a user would type it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)

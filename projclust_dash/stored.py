"""Options as they are saved: with a version, and refused where a newer release wrote them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from projclust_dash.errors import NewerReleaseError

OPTIONS_VERSION = 5  # raised when a stored option gains a value or changes its meaning


def versioned(options: Mapping[str, Any]) -> dict[str, Any]:
    return {"version": OPTIONS_VERSION, **options}


def known_options(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """``stored`` as arguments of the dataclass ``kind``. Ignoring one would change the result."""
    options = dict(stored)
    version = options.pop("version", 1)
    if unknown := sorted(set(options) - {option.name for option in fields(kind)}):
        raise NewerReleaseError(f"The option {str(unknown[0])[:60]!r}")
    if not isinstance(version, int) or version > OPTIONS_VERSION:
        raise NewerReleaseError("This set of options")
    return options

"""Forms whose controls both the user and a callback set.

Dash drops a callback's answer when an input changes before it arrives, and tells the next call
only of the later change. So what the user changed is found by comparing the controls with a record
of how the last answer to arrive left them, which that same answer stores.
"""

from collections.abc import Mapping
from typing import Any

from dash import no_update

Values = Mapping[str, Any]
_EMPTY: tuple[Any, ...] = (None, "", [], ())


def changes(before: Values, now: Values) -> dict[str, Any]:
    """The values in ``now`` that differ from ``before``. All empty values are alike."""
    return {name: value for name, value in now.items() if _plain(value) != _plain(before.get(name))}


def updates(now: Values, wanted: Values) -> dict[str, Any]:
    """A callback's outputs. Leaving the rest alone spares a change that the user is just making."""
    return dict.fromkeys(now, no_update) | changes(now, wanted)


def _plain(value: Any) -> Any:
    if value in _EMPTY:
        return None
    return list(value) if isinstance(value, tuple) else value

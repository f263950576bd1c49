"""Keeps the horizon that was typed on the page at the same time, when the unit of time changes."""

from typing import Any

from projclust_dash.clustering import Result
from projclust_dash.description.forecasts.horizon import Clock, rounded
from projclust_dash.web.widgets import Query


def clock_of(query: Query, result: Result) -> dict[str, Any] | None:
    """What the page keeps beside the horizon: which clock it is on, and in which unit."""
    result = result.classes or result
    if not (result.events and (clock := Clock.of(result))):
        return None
    return {"name": f"{query['analysis']} {result.events.columns.time}", "factor": clock.factor}


def carried_over(typed: object, before: object, now: dict[str, Any] | None) -> float | None:
    """A horizon that was typed on one clock, on another. It is None if they cannot be compared."""
    if not (isinstance(typed, int | float) and isinstance(before, dict) and now):
        return None
    if before == now:
        return typed
    factor = before.get("factor")
    if before.get("name") != now["name"] or not (isinstance(factor, int | float) and factor > 0):
        return None
    return rounded(typed * now["factor"] / factor)

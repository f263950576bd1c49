"""The floor and the ceiling of an outcome's scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projclust_dash.data.dataset import Dataset
from projclust_dash.data.wording import counted, exact, listed, quoted
from projclust_dash.errors import InputError

ENDS = ("floor", "ceiling")


def with_bounds(dataset: Dataset) -> Dataset:
    """Give each outcome the bounds that ``dataset.reading`` states, and refuse values past them."""
    reading, names = dataset.reading, [each.value_name for each in dataset.outcomes]
    if not (reading.floor or reading.ceiling):
        return dataset
    floors, ceilings = (_stated(getattr(reading, end), names, end) for end in ENDS)
    outcomes = []
    for name, outcome in zip(names, dataset.outcomes, strict=True):
        keys = [name.casefold()] if outcome.in_words and dataset.others else [name.casefold(), ""]
        floor, ceiling = (
            next((stated[key] for key in keys if key in stated), None)
            for stated in (floors, ceilings)
        )
        outcomes.append(_bounded(outcome, floor, ceiling))
    return Dataset.of_outcomes(outcomes)


def _stated(entries: Sequence[str], names: list[str], end: str) -> dict[str, float]:
    """Each bound by its outcome's name. One with no name is that of every outcome of numbers."""
    found: dict[str, float] = {}
    for entry in entries:
        column, _, number = entry.rpartition("=")
        if column and column.casefold() not in map(str.casefold, names):
            raise InputError(
                f"There is no outcome {quoted(column)} to give a {end}. Choose among "
                f"{listed(names)}."
            )
        if found.setdefault(column.casefold(), float(number)) != float(number):
            raise InputError(f"Several {end}s are given. Say whose each is, as in COL={number}.")
    return found


def _bounded(outcome: Dataset, floor: float | None, ceiling: float | None) -> Dataset:
    """One outcome, before any transform, with these bounds.

    A marker is often written as 0 below its limit, so where logarithms are to be taken a 0 is no
    value below the floor.
    """
    name, values = quoted(outcome.value_name), outcome.values
    if floor is not None and ceiling is not None and floor >= ceiling:
        raise InputError(
            f"The floor of {name}, {exact(floor)}, is not below its ceiling, {exact(ceiling)}. "
            "Correct one of them."
        )
    below = values < (-np.inf if floor is None else floor)
    if outcome.reading.log:
        below &= values != 0
    above = values > (np.inf if ceiling is None else ceiling)
    for wrong, side, bound in (
        (below, "below its floor", floor),
        (above, "above its ceiling", ceiling),
    ):
        if bound is not None and wrong.any():
            first = outcome.earliest(np.flatnonzero(wrong))
            raise InputError(
                f"{name} has {counted(int(wrong.sum()), 'value')} {side} of {exact(bound)}, such "
                f"as {exact(values[first])} in {outcome.place(first)}. Correct the bound, or "
                "correct or empty such values."
            )
    return replace(outcome, bounds=(floor, ceiling))


def zeros_at_floor(outcome: Dataset) -> Dataset:
    """Raise zeros to the floor, to take logarithms. A floor of 0 is the least other value."""
    (floor, ceiling), zeros = outcome.bounds, outcome.values == 0
    if floor is None or not zeros.any() or (floor <= 0 and zeros.all()):
        return outcome
    if floor <= 0:
        floor = float(np.abs(outcome.values[~zeros]).min())
    values = np.where(zeros, floor, outcome.values)
    return replace(outcome, values=values, bounds=(floor, ceiling))


def as_options(dataset: Dataset) -> list[tuple[str, ...]]:
    """The floor and the ceiling of ``ReadOptions`` that give every outcome its bounds."""
    return [
        tuple(
            f"{each.file_value_name}={exact(bound)}" if dataset.others else exact(bound)
            for each in dataset.outcomes
            if (bound := each.bounds[side]) is not None
        )
        for side in (0, 1)
    ]

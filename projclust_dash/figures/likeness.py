"""The subjects' curves as a likeness sees them: centred, aligned in time, or as their rhythms.

``assets/likeness.js`` does the same to the curves that follow the slider.
"""

from typing import Any, NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.neighbours.alignment import alignment
from projclust_dash.data import Dataset
from projclust_dash.description.likeness import in_time
from projclust_dash.figures import style
from projclust_dash.figures.view import View, drawing_times, stratified_sample
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS
from projclust_dash.writing.words import length_unit, number

MEAN_SUBJECTS = 2000  # in all, who are enough for the clusters' bold lines
CYCLES_TITLE, STRENGTH_TITLE = "Cycles over the whole range of times", "Strength (root of power)"


class Picture(NamedTuple):
    """One outcome of some subjects, with a line for each, and one for each cluster."""

    likeness: str
    dataset: Dataset
    x: Floats  # times, or under rhythm cycles
    lines: Floats  # (subjects, x), with NaN where a subject was not followed
    means: Floats  # (k, x)
    steps: Floats  # for each subject, by how many of x's steps it was moved earlier
    remarks: list[str]  # on each subject, for its label

    @property
    def is_over_time(self) -> bool:
        return self.likeness != "rhythm"

    @property
    def value_title(self) -> str:
        """The title of the upright axis, or nothing if that is the outcome's usual one."""
        centred = f"{self.dataset.shown_name}, less its own mean"
        return {"changes": centred, "rhythm": STRENGTH_TITLE}.get(self.likeness, "")

    def axes(self, **settings: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Plotly's two axes. ``settings`` are for the upright one."""
        across = style.time_axis(self.dataset)
        if not self.is_over_time:
            across = style.axis(CYCLES_TITLE, showgrid=False)
        if self.value_title:
            return across, style.axis(self.value_title, **settings)
        return across, style.value_axis(self.dataset, **settings)


def pictured_likeness(view: View) -> str:
    """The likeness that the pictures follow, or nothing if they show the values as they are."""
    found = view.result.outline.linking
    return found.leading if found and found.leading in PICTURE_WORDS else ""


def picture(view: View, subjects: Ints, position: int = 0) -> Picture | None:
    """The band's part of these subjects' curves, as the pictured likeness compares it."""
    if not (likeness := pictured_likeness(view)):
        return None
    result, posterior = view.result, view.result.posterior
    outcome, times = posterior.outcomes[position], drawing_times(posterior)
    every = np.union1d(subjects, stratified_sample(view.partition, MEAN_SUBJECTS))
    lines, own = outcome.curves(view.filtered[every], times), np.searchsorted(every, subjects)
    steps: Floats = np.zeros(len(every))
    x, remarks = times, [""] * len(subjects)
    if likeness == "shape":
        shares = alignment(posterior, result.clustering, every).shares
        steps = shares * (len(times) - 1)
        remarks = [_shift_words(view, shift) for shift in in_time(posterior, shares[own])]
    else:
        lines = lines - lines.mean(1, keepdims=True)
    grid = np.arange(len(times))
    moved = grid + steps[:, None]
    lines = np.array([np.interp(at, grid, line) for at, line in zip(moved, lines, strict=True)])
    members = np.eye(result.k)[view.partition[every]].T
    members /= members.sum(1, keepdims=True)
    if likeness == "rhythm":
        x = np.arange(1, max(posterior.basis.size, 3)) / 2
        waves = np.exp(-2j * np.pi * np.outer(grid / grid[-1], x))
        lines = np.abs(lines @ waves) * 2 / len(grid)
        means = np.sqrt(members @ lines**2)
    else:
        means, spans = members @ lines, outcome.dataset.spans[every]
        when = np.interp(moved, grid, times, -np.inf, np.inf)
        lines = np.where((when >= spans[:, :1]) & (when <= spans[:, 1:]), lines, np.nan)
    return Picture(likeness, outcome.dataset, x, lines[own], means, steps[own], remarks)


def _shift_words(view: View, shift: float) -> str:
    if not shift:
        return ", in step with the typical member"
    unit, size = length_unit(view.dataset, view.result.posterior.basis)
    side = "later" if shift > 0 else "earlier"
    return f", {number(abs(shift) / size)} {style.text(unit, 24)} {side} than the typical member"

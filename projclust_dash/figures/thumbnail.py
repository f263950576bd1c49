"""A few subjects' curves in a picture that is small enough to stand beside a choice."""

from urllib.parse import quote

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.reading.table import evenly_spaced
from projclust_dash.figures import style

WIDTH, HEIGHT, SUBJECTS, POINTS = 180, 70, 20, 40


def thumbnail(dataset: Dataset) -> str:
    """An SVG picture, as an address that holds it."""
    subjects = evenly_spaced(np.flatnonzero(dataset.counts), SUBJECTS)
    rows = [evenly_spaced(np.arange(*dataset.offsets[[i, i + 1]]), POINTS) for i in subjects]
    shown = np.concatenate(rows)

    def scaled(numbers: np.ndarray, own: np.ndarray, ends: tuple[int, int]) -> np.ndarray:
        return np.interp(numbers[own], [numbers[shown].min(), numbers[shown].max()], ends).round()

    paths = []
    for own in rows:
        x, y = scaled(dataset.times, own, (1, WIDTH)), scaled(dataset.values, own, (HEIGHT, 1))
        paths.append("M" + " ".join(f"{across:g},{up:g}" for across, up in zip(x, y, strict=True)))
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH + 1} {HEIGHT + 1}"><path '
        f'd="{" ".join(paths)}" fill="none" stroke="{style.ACCENT}" stroke-opacity="0.6"/></svg>'
    )
    return f"data:image/svg+xml,{quote(picture)}"

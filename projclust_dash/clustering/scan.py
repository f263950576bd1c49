"""The band scan: how stable the clusters of many bands are, and how well they match the labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from projclust_dash.clustering.methods import NEIGHBOURS, method_named
from projclust_dash.clustering.mixtures.membership import find_classes
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.neighbours.likenesses import distances_of, in_use
from projclust_dash.clustering.neighbours.sample import Sample
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import LARGEST_K
from projclust_dash.clustering.projection.choice import CURVE_SUBJECTS, instability, whitened_means
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.clustering.scores import label_levels, rand_indices
from projclust_dash.clustering.streams import sample_subjects
from projclust_dash.model import Band, Basis, Posterior
from projclust_dash.numerics.threads import serial_blas

STEPS = 12  # a larger basis is scanned in this many blocks of columns
REPEATS = 30
LABEL_BUDGET = 20_000  # subjects x draws projected to score a band against the labels


@dataclass(frozen=True)
class Cell:
    """One band. ``corrected`` is its chance-corrected instability from K = 2.

    In a scan of graphs of neighbours, it is 1 less the score of each K.
    """

    lo: int
    hi: int
    corrected: tuple[float, ...]
    adjusted_rand: float | None  # with K = the number of the label's levels
    groups: int | None = None  # how many the mixture finds, if it was asked
    structure: str | None = None
    groups_adjusted_rand: float | None = None

    def at(self, k: int | None) -> tuple[int, float]:
        """K and its instability: the nearest K that was scanned, or with None the most stable."""
        last = len(self.corrected) - 1
        position = int(np.argmin(self.corrected)) if k is None else min(max(k - 2, 0), last)
        return position + 2, self.corrected[position]


@dataclass(frozen=True)
class Scan:
    cells: tuple[Cell, ...]
    of_graphs: bool = False  # whether each band was clustered by a graph of neighbours

    @property
    def labelled(self) -> bool:
        return self.cells[0].adjusted_rand is not None

    @property
    def has_groups(self) -> bool:
        return self.cells[0].groups is not None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Scan":
        return cls(
            tuple(
                Cell(**cell | {"corrected": tuple(cell["corrected"])}) for cell in stored["cells"]
            ),
            stored.get("of_graphs", False),
        )


def scanned_bands(basis: Basis) -> list[Band]:
    """Every run of blocks. Blocks of slow cosines are narrower, as they carry most variance."""
    edges = np.arange(basis.size + 1)
    if basis.size > STEPS:
        shares = np.linspace(0, 1, STEPS + 1) ** (2 if basis.kind == "cosine" else 1)
        edges = np.arange(STEPS + 1) + np.rint(shares * (basis.size - STEPS)).astype(int)
    blocks = list(pairwise(edges.tolist()))
    return [Band(lo, end - 1) for lo, _ in blocks for _, end in blocks if end > lo]


@serial_blas()
def scan_bands(
    posterior: Posterior,
    *,
    progress: Callable[[float, str], None] | None = None,
    cores: int | None = None,
    method: str = "projection",
    likeness: Sequence[str] = (),
) -> Scan:
    """Under a method of latent classes, each band also gets the mixture's verdict."""
    runner, chosen = Runner(cores), sample_subjects(posterior, CURVE_SUBJECTS)
    bands, n_levels = scanned_bands(posterior.basis), len(label_levels(posterior.dataset)[0])
    if of_graphs := method_named(method).has_likenesses:
        bands = [band for band in bands if in_use(likeness, band)]
    draws = max(4, LABEL_BUDGET // max(posterior.dataset.n_subjects, 400))
    cells: list[Cell] = []
    for band in bands:
        if progress:
            progress(len(cells) / len(bands), f"Scanning band {len(cells) + 1} of {len(bands)}")
        if of_graphs:
            cells.append(_cell_of_graph(Sample(posterior, band, runner), band, likeness))
            continue
        coefficients = replicate_coefficients(posterior, band, runner)
        points = whitened_means(posterior, coefficients[chosen])
        corrected = instability(posterior, points, runner, REPEATS)[1]
        score = None
        if 2 <= n_levels <= LARGEST_K:
            agreement = project(posterior, band, n_levels, draws=draws, runner=runner).agreement
            score = agreement.adjusted_rand if agreement else None
        cell = Cell(band.lo, band.hi, tuple(corrected.tolist()), score)
        if method_named(method).latent:
            support = find_support(posterior, band, runner)
            cell = replace(cell, groups=support.k, structure=support.structure)
            if score is not None:
                found = find_classes(
                    posterior, band, support, join=True, runner=runner, rough=True
                ).agreement
                cell = replace(
                    cell, groups_adjusted_rand=found.summary_adjusted_rand if found else None
                )
        cells.append(cell)
    return Scan(tuple(cells), of_graphs)


def _cell_of_graph(sample: Sample, band: Band, likeness: Sequence[str]) -> Cell:
    distances, (levels, codes) = (
        distances_of(likeness, band),
        label_levels(sample.posterior.dataset),
    )
    codes, index = codes[sample.subjects], None
    if 2 <= len(levels) <= min(NEIGHBOURS.largest_k, int(np.sum(codes >= 0))):
        partition = sample.cut(distances, len(levels)).partition
        index = float(rand_indices(partition[codes >= 0], codes[codes >= 0])[1][0])
    score = sample.guides_to_k(distances).of_graph["score"]
    return Cell(band.lo, band.hi, tuple((1 - score).tolist()), index)

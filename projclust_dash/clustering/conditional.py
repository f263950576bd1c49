"""The random effects of each draw, and the space in which a band's subjects are clustered."""

import enum
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels import effects as kernels
from projclust_dash.clustering.projection.kernels.draws import Grams, draw_effects
from projclust_dash.clustering.projection.kernels.lloyd import Space, make_space, plain_space
from projclust_dash.model import Band, Posterior
from projclust_dash.model.design import Design
from projclust_dash.model.inference.pilot import Parameters


class Stream(enum.IntEnum):
    """Independent uses of the one seed. The numbers are part of every saved result."""

    DRAW = 0
    SUMMARY = 1
    BOOTSTRAP = 2
    SAMPLE = 3
    NEW_SUBJECTS = 4
    REPLICATE = 5


def generator(posterior: Posterior, stream: Stream, number: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([posterior.options.seed, int(stream), number]))


def spread_draws(posterior: Posterior, count: int) -> list[int]:
    """The numbers of up to ``count`` draws, evenly spaced through all the chains."""
    count = min(count, posterior.n_draws)
    return [i * posterior.n_draws // count for i in range(count)]


class Draw(NamedTuple):
    """One draw of the parameters and of every subject's effects."""

    at: Parameters
    prior: Floats  # G^-1
    effects: Floats  # b, (q, n)


@dataclass(frozen=True, eq=False)
class Subjects:
    """A design's cross-products, laid out for the kernels."""

    cross: Floats  # Z'W, (1 + p, q, n)
    grams: Grams  # Z'Z: (q, q) on one grid, or else packed, (blocks, q (q + 1) / 2, lanes)

    @classmethod
    def of(cls, design: Design, chosen: Ints | None = None) -> "Subjects":
        """All of a design's subjects, which are remembered, or only the chosen ones."""
        if chosen is None:
            if design not in _layouts:
                _layouts[design] = cls.of(design, np.arange(design.dataset.n_subjects))
            return _layouts[design]
        cross = np.ascontiguousarray(design.cross[chosen].T)
        if len(design.grids) == 1:
            return cls(cross, (design.gram[0], np.empty((0, 0, 0))))
        blocks = -(-len(chosen) // kernels.LANES)
        grids = np.resize(design.grid_of[chosen], (blocks, kernels.LANES))
        packed = design.gram[:, *np.tril_indices(design.basis.size)]
        return cls(cross, (np.empty((0, 0)), np.ascontiguousarray(packed[grids].mT)))

    @property
    def one_grid(self) -> bool:
        return len(self.grams[0]) > 0

    @property
    def shape(self) -> tuple[int, int]:
        return self.cross.shape[1], self.cross.shape[2]

    def draw(self, at: Parameters, normals: Floats | None = None) -> Draw:
        """Effects from their exact conditional; with no ``normals`` (q, n), its mean."""
        prior = kernels.inverse(at.covariance)
        noise = np.zeros(self.shape) if normals is None else normals
        beta = np.array(at.beta)  # a read-only or strided one would be compiled for anew
        return Draw(
            at, prior, draw_effects(self.cross, self.grams, prior, beta, at.sigma**2, noise)
        )

    def terms(self, draw: Draw, band: Band) -> tuple[Floats, Floats]:
        """What the KL is linear in: Q^-1 b_A (d, n), and Q^-1, as (d, d) or packed by subject."""
        shared, variance = draw.effects[band.columns], draw.at.sigma**2
        if self.one_grid:
            metric = kernels.grid_metric(draw.prior, self.grams[0], variance, band.lo, band.width)
            return metric @ shared, metric
        features = kernels.subject_features(draw.prior, self.grams[1], variance, band.lo, shared)
        return features[: band.width], features[band.width :]

    def space(self, draw: Draw, band: Band) -> Space:
        """The draw ready to cluster."""
        shared, variance = draw.effects[band.columns], draw.at.sigma**2
        if self.one_grid:
            metric = kernels.grid_metric(draw.prior, self.grams[0], variance, band.lo, band.width)
            return plain_space(kernels.whiten(metric, shared), np.ones(self.shape[1]))
        features = kernels.subject_features(draw.prior, self.grams[1], variance, band.lo, shared)
        return make_space(shared, features)


_layouts: WeakKeyDictionary[Design, Subjects] = WeakKeyDictionary()


def seeded_draw(posterior: Posterior, number: int) -> tuple[Draw, np.random.Generator]:
    """A draw's effects, as ``project`` has them in every band, and its generator for starts."""
    subjects = Subjects.of(posterior.design)
    rng = generator(posterior, Stream.DRAW, number)
    return subjects.draw(posterior.draw(number), rng.standard_normal(subjects.shape)), rng


def carry(covariance: Floats, band: Band) -> Floats:
    """G_.A G_A^-1, shape (q, d): what the shared effects predict of every column."""
    return np.linalg.solve(covariance[band.columns, band.columns], covariance[band.columns]).T

"""Whether the clusters merely follow another column of the file, as they may a site or a batch.

There are two readings. The column may move the curves, and so make the clusters. Or the clusters
may be real, and commoner at some of its levels. Only the *exceptions* can tell: the subjects who
are in another cluster than most of their level. Under the first reading they are the tail of their
level, barely over the border. Under the second they are like the rest of their cluster.
"""

import re
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among, with_effects
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.clustering.scores import contingency
from projclust_dash.data import Dataset
from projclust_dash.data.columns import Column
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Posterior

FOLLOWS = 0.7  # of the errors in guessing a subject's cluster, that knowing the column removes
FEWEST_A_LEVEL = 8  # subjects on average; with fewer, any column seems to place them
# How far exceptions go, from the rest of their level (0) to their own cluster (1). The tails of
# normal levels go 0.55 to 0.75 of the way, and members of real classes 0.9 or more.
TYPICAL = 0.8
ERRORS = 2  # standard errors by which they must go further, or less far, for the data to tell
FEWEST_EXCEPTIONS = 5  # for their standard error to be trusted
_MOST_SUBJECTS = 2000
_NUISANCE = re.compile(r"(?i)site|cent(re|er)|batch|hospital|clinic|plate|scanner|lab\b|study")


class _Followed(NamedTuple):
    column: Column
    share: float  # of the subjects, whom it places
    subjects: Ints  # those whose level is known, in order
    levels: Ints  # each one's
    usual: Ints  # each level's commonest cluster


def following_note(posterior: Posterior, clustering: Clustering) -> Note | None:
    """The column that the clusters follow most closely, if any, and where its exceptions lie."""
    if not (followed := _most_followed(posterior.dataset, clustering.partition)):
        return None
    reading, name = posterior.dataset.reading, followed.column.name
    covariate = "level" if name in reading.all_covariates else None
    progress, lie = _progress(posterior, clustering, followed), "unclear"
    if len(progress) >= FEWEST_EXCEPTIONS:
        margin = ERRORS * progress.std(ddof=1) / np.sqrt(len(progress))
        if progress.mean() - margin > TYPICAL:
            lie = "within"
        elif progress.mean() + margin < TYPICAL:
            lie = "between"
    return Note.of(
        "follows_column",
        column=name,
        share=followed.share,
        covariate="curve" if name in reading.covariate_curves else covariate,
        numeric=followed.column.levels is None,
        exceptions=len(progress),
        lie=lie,
    )


def _most_followed(dataset: Dataset, partition: Ints) -> _Followed | None:
    """A covariate comes before other columns. A label is expected to match the clusters."""
    rows = np.sort(np.random.default_rng(0).permutation(len(partition))[:_MOST_SUBJECTS])
    reading, found = dataset.reading, []
    for column in dataset.columns:
        expected = column.name == reading.label and column.name not in reading.all_covariates
        if (expected and not _NUISANCE.search(column.name)) or not column.constant:
            continue
        known = rows[np.isfinite(column.first[rows])]
        levels, codes = np.unique(column.first[known], return_inverse=True)
        if len(known) < len(rows) / 2 or len(known) < FEWEST_A_LEVEL * len(levels):
            continue
        counts = contingency(codes, partition[known], (len(levels), partition.max() + 1))
        placed, guessed = counts.max(1).sum(), counts.sum(0).max()
        if placed - guessed >= max(FOLLOWS * (len(known) - guessed), FEWEST_A_LEVEL):
            found.append(_Followed(column, placed / len(known), known, codes, counts.argmax(1)))
    return max(
        found,
        key=lambda each: (each.column.name in reading.all_covariates, each.share),
        default=None,
    )


def _progress(posterior: Posterior, clustering: Clustering, followed: _Followed) -> Floats:
    """How far each exception lies from the rest of its level, over the distance between clusters.

    It is measured within the level, so whatever the column itself adds to the curves cancels. A
    cluster that is no level's commonest only splits a level, and its members are no exceptions.
    """
    own, usual = clustering.partition[followed.subjects], followed.usual[followed.levels]
    exceptions = (own != usual) & np.isin(own, followed.usual)
    if not exceptions.any():
        return np.empty(0)
    evidence = evidence_among(posterior, followed.subjects).central()
    effects = with_effects(evidence).effects[posterior.columns(clustering.band)].T
    cells = _means(effects, followed.levels * clustering.k + own)
    within = effects - cells[followed.levels * clustering.k + own]
    centres = _means(effects, own)
    between = (centres[own] - centres[usual])[exceptions]
    moved = (effects - cells[followed.levels * clustering.k + usual])[exceptions]
    direction = between @ np.linalg.pinv(within.T @ within, hermitian=True)
    return (moved * direction).sum(1) / (between * direction).sum(1).clip(np.finfo(float).tiny)


def _means(effects: Floats, groups: Ints) -> Floats:
    """The mean effects of each group, or 0 for one with no member."""
    sums = np.column_stack([np.bincount(groups, column) for column in effects.T])
    return sums / np.bincount(groups).clip(1)[:, None]

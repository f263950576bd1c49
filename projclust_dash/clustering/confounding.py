"""Whether the clusters merely follow another column of the file, as they may a site or a batch."""

import re

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.clustering.scores import contingency
from projclust_dash.data import Dataset
from projclust_dash.data.wording import quoted

FOLLOWS = 0.7  # of the errors in guessing a subject's cluster, that knowing the column removes
FEWEST_A_LEVEL = 8  # subjects on average; with fewer, any column seems to place them
_MOST_SUBJECTS = 2000
_NUISANCE = re.compile(r"(?i)site|cent(re|er)|batch|hospital|clinic|plate|scanner|lab\b|study")


def following_note(dataset: Dataset, partition: Ints) -> str:
    """Name the column that they follow most closely. A label is expected to match them."""
    rows = np.random.default_rng(0).permutation(len(partition))[:_MOST_SUBJECTS]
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
            found.append((placed / len(known), column.name))
    if not found:
        return ""
    share, name = max(found, key=lambda each: (each[1] in reading.all_covariates, each[0]))
    words = f"follow {quoted(name)}, which alone places {share:.0%} of the subjects."
    if name in reading.covariate_curves:
        return f"The clusters still {words} If its numbers are codes, give --category {name}."
    if name in reading.covariates:
        return (
            f"The clusters still {words} As a covariate it shifts only the level. To let it "
            f"change the shape too, give --covariate-curve {name}."
        )
    return (
        f"The clusters largely {words} If it is a nuisance, as a site or a batch is, allow for it "
        f"with --covariate-curve {name}."
    )

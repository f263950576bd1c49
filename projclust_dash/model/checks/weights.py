"""How many subjects unequal sampling weights are worth, and whether a few outweigh the rest."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.wording import listed, percent, quoted

# One subject outweighs the rest if it gives most of a weighted mean's variance, and can move it.
MOST_OF_SQUARES = 0.5  # its share of the sum of the squared weights
MOST_OF_TOTAL = 0.1  # and of the sum of the weights
# So do a few who each have that share of the sum, and most of it between them.
MOST_NAMED, FEW = 5, 0.1  # subjects, and their share of all


def effective_size(weights: Floats) -> float:
    """As many equal weights would give a mean as precise (Kish 1965)."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def outweighing(dataset: Dataset) -> str:
    """Name the subjects whose weights dominate every weighted estimate, if there are any."""
    if (weights := dataset.weights) is None or not len(heavy := _heavy(weights)):
        return ""
    names = listed([dataset.subjects[i] for i in heavy], MOST_NAMED)
    who, them = f"Subjects {names} have", "those subjects"
    if len(heavy) == 1:
        who, them = f"Subject {names} has", "that subject"
    return (
        f"{who} {percent(weights[heavy].sum() / weights.sum())} of the total weight in "
        f"{quoted(dataset.reading.weight or '')}, so the {dataset.n_subjects:,} subjects count as "
        f"only {effective_size(weights):,.0f}. Correct or trim the largest weights, or exclude "
        f"{them} (--exclude)."
    )


def _heavy(weights: Floats) -> Ints:
    shares = weights / weights.sum()
    heaviest = np.argsort(-shares, kind="stable")[: min(MOST_NAMED, int(FEW * len(shares)))]
    heaviest = heaviest[shares[heaviest] > MOST_OF_TOTAL]
    if shares[heaviest].sum() > 1 / 2:
        return heaviest
    return heaviest[shares[heaviest] ** 2 > MOST_OF_SQUARES * (shares @ shares)]

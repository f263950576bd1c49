"""The table of fits over several imputations, so that one K is chosen for them all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.table import Table
from projclust_dash.data import Dataset
from projclust_dash.model import Posterior

NOT_IN_EVERY_COPY = "It was fitted to the first imputation alone."


def differing_copies(posterior: Posterior, options: ClassOptions) -> tuple[Posterior, ...]:
    """The further imputations, unless all are alike in everything that forms the clusters."""
    if not posterior.copies:
        return ()
    first = _clustered(posterior.dataset, options)

    def is_same(copy: Dataset) -> bool:
        pairs = zip(first, _clustered(copy, options), strict=True)
        return all(np.array_equal(one, other, equal_nan=True) for one, other in pairs)

    return () if all(is_same(copy.dataset) for copy in posterior.copies) else posterior.copies


def _clustered(dataset: Dataset, options: ClassOptions) -> list[np.ndarray]:
    names = set(options.membership)
    if event := options.joint:
        names |= {*event.own, event.entry, *event.adjust}
    named = set(map(str.casefold, names))
    columns = (each for each in dataset.columns if each.name.casefold() in named)
    return [
        *(
            array
            for each in dataset.outcomes
            for array in (each.times, each.values, each.covariates)
        ),
        *(array for each in columns for array in (each.first, each.last)),
    ]


def averaged(first: Table, others: Sequence[Table]) -> Table:
    """The first copy's rows that every copy has, each with its mean log likelihood."""
    found = [{fit.model: fit.log_likelihood for fit in table.fits} for table in (first, *others)]
    rows = (
        replace(fit, mean_log_likelihood=float(np.mean([own[fit.model] for own in found])))
        for fit in first.fits
        if all(fit.model in own for own in found)
    )
    return replace(first, fits=tuple(rows), strays=())

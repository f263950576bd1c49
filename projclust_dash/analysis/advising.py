"""All that ``--auto`` chooses: the model, and on dense curves whether to link neighbours.

The model's own recommendations suit the mixture. On dense curves they are tried out, by a quick
look at a sample. They stand if the mixture finds groups that the subjects' neighbours bear
out, or if the curves are smooth enough for a few columns. Otherwise the curves get a larger basis,
and a graph of nearest neighbours.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from projclust_dash.clustering.methods import CLASSES, NEIGHBOURS
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.neighbours.bridges import bridges
from projclust_dash.clustering.parallel import Runner
from projclust_dash.data import Dataset, Limits
from projclust_dash.data.wording import counted
from projclust_dash.model import Recommendations, fit
from projclust_dash.model.advice import recommendations
from projclust_dash.model.advice.bases import fits_better
from projclust_dash.model.advice.values import sample_of
from projclust_dash.model.families import GAUSSIAN
from projclust_dash.model.options import distinct_times, families_of, is_dense, largest_with_curves

LARGEST_COSINE = 31  # columns of all the outcomes together, for a graph of neighbours
FEWEST_SUBJECTS = 20  # for whom a graph is chosen unasked
MOST_LEAK = 0.15  # of a group's nearest neighbours, who may be in others if the groups are to stand
_REASONS = {
    "basis": "Built each curve from {columns}, so that its shape and its faster rhythms show.",
    "log": "Took no logarithms, so that shapes are compared as they were measured.",
    "time_scale": "Kept time as it is, so that a shift or a rhythm is the same early and late.",
}


def recommend(
    dataset: Dataset,
    *,
    method: str | None = None,
    k: int | None = None,
    log: bool | None = None,
    since_first: bool | None = None,
    exclude: bool = True,
    least_size: int = 1,
    most_columns: int | None = None,
    limits: Limits | None = None,
    **given: Any,
) -> Recommendations:
    """Choose every option that is not given. ``given`` are fields of ``ModelOptions``.

    ``method`` and ``k`` say how the fit will be clustered, if that is settled. ``log`` settles the
    first outcome's logarithm, and with False every outcome's. ``since_first`` settles whether time
    counts from each subject's first value. ``exclude=False`` keeps every subject. ``least_size``
    makes room for the bands that will be asked for, and ``most_columns`` limits those of all the
    outcomes together.
    """
    given = {name: value for name, value in given.items() if value is not None}
    settings: dict[str, Any] = {"exclude": exclude, "least_size": least_size, "limits": limits}
    settings["since_first"] = since_first
    usual = recommendations.recommend(
        dataset, log=log, most_columns=most_columns, **settings, **given
    )
    if method not in (None, NEIGHBOURS.name) or most_columns:
        return usual
    if not is_dense(usual.dataset):
        return replace(usual, links_neighbours=bool(method))
    size = _size_for_a_graph(usual, least_size, limits or Limits.from_environment())
    if not method and _mixture_serves(usual, given.get("size", size), k):
        return usual
    chosen: dict[str, Any] = {"basis": "cosine", "size": size, "time_scale": "linear"}
    if given.get("basis", "cosine") != "cosine":
        del chosen["size"]
    advice = recommendations.recommend(dataset, log=bool(log), **settings, **chosen | given)
    is_chosen = {
        "log": log is None and "log" in usual.reasons,
        "time_scale": "time_scale" not in given,
        "basis": "size" in chosen.keys() - given.keys(),
    }
    columns = counted(size, "cosine column")
    reasons = {name: _REASONS[name].format(columns=columns) for name in _REASONS if is_chosen[name]}
    return replace(advice, reasons=advice.reasons | reasons, links_neighbours=True)


def _size_for_a_graph(usual: Recommendations, least: int, limits: Limits) -> int:
    """Two thirds of a typical subject's times. Other families' fits are too slow for so many."""
    dataset, size = usual.dataset, usual.options.size or 0
    if not all(family.exact for family in families_of(dataset, usual.options)):
        return size
    times = min(int(np.median(distinct_times(each.alone()))) for each in dataset.outcomes)
    most = min(LARGEST_COSINE, limits.basis_size) // len(dataset.outcomes)
    return max(min(2 * times // 3 + 1, most, largest_with_curves(dataset)), size, least)


def _mixture_serves(usual: Recommendations, larger: int, k: int | None) -> bool:
    """``larger`` is the size that the basis would have for a graph."""
    if usual.dataset.n_subjects < FEWEST_SUBJECTS or (k or 0) > NEIGHBOURS.largest_k:
        return True
    sample = sample_of(usual.dataset)
    posterior = fit(sample, replace(usual.options, quick=True), cores=1)
    band, is_small = posterior.basis.band(), usual.method == CLASSES.name
    if is_small:
        if not posterior.evidence.exact or sample.others or larger <= band.width:
            return True
        # A few columns can fit best merely because all that were tried were too slow.
        wider = replace(usual.options, basis="cosine", size=larger, time_scale="linear")
        if fits_better(sample, GAUSSIAN, wider, usual.options):
            return False
    support = find_support(posterior, band, Runner(cores=1), rough=is_small)
    if is_small:
        return not support.too_noisy
    if support.k == 1 or k not in (None, support.k):
        return False
    found = bridges(posterior, band, support.subjects, support.partition)
    return found.leak <= MOST_LEAK and not found.by_timing

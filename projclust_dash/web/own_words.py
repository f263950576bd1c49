"""The user's own names, as the page's address holds them.

They are {"labels": {column: text}, "unit": text, "clusters": {key: [[subject, name], ...]}}. A key
stands for one band, method and K, and its list is in the order that is wanted. Each cluster is
known by one sure member, since its number can change when the full fit replaces the quick look.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.naming import Naming
from projclust_dash.errors import InputError


def clusters_key(result: Result) -> str:
    return f"{result.band} {result.method} {result.k}"


def anchors(result: Result) -> list[int]:
    """The member that stands for each cluster: of its sure members, the nearest to its middle."""
    found, chosen = result.clustering, []
    for cluster in range(result.k):
        members = np.flatnonzero(found.partition == cluster)
        sure = members[found.probability[members] >= np.median(found.probability[members])]
        offsets = result.coefficients[sure] - np.median(result.coefficients[sure], axis=0)
        chosen.append(int(sure[np.square(offsets).sum(1).argmin()]))
    return chosen


def data_naming(words: Any, dataset: Dataset) -> tuple[Naming, str]:
    """The labels and the unit of time; or neither, and what is wrong with them."""
    words = words if isinstance(words, dict) else {}
    try:
        return Naming.checked(dataset, labels=words.get("labels"), time_unit=words.get("unit")), ""
    except InputError as error:
        return Naming(), f"Your labels are not in use. {error}"


def naming_of(words: Any, result: Result) -> tuple[Naming, str]:
    """The words that apply to a plain result, and what is wrong with any that were left out."""
    dataset, partition = result.posterior.dataset, result.clustering.partition
    naming, problem = data_naming(words, dataset)
    try:
        rows = words["clusters"][clusters_key(result)]
        order = [int(partition[subject]) + 1 for subject, _ in rows]
        names = {number: str(name) for number, (_, name) in enumerate(rows, 1)}
    except (LookupError, TypeError, ValueError):
        return naming, problem
    if sorted(order) != list(range(1, result.k + 1)):
        return naming, "These are no longer the clusters that you named. Name them again."
    try:
        own = Naming.checked(dataset, names, () if order == sorted(order) else order)
    except InputError as error:
        own, problem = Naming(order=tuple(order)), f"Your names are not in use. {error}"
    return replace(naming, names=own.names, order=own.order), problem

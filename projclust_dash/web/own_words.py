"""An analysis's words as they apply to the clusters on screen, and people's edits of them.

The page edits *fields*, which are texts by these names: "unit", "label COL", "name N", "order" and
"reference". In the last three a cluster has its number by size, which no edit changes.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.naming import Naming
from projclust_dash.data.wording import listed
from projclust_dash.errors import InputError
from projclust_dash.options import changed_values
from projclust_dash.workspace.errors import ClashError
from projclust_dash.workspace.words import NamedClusters, Words, asked_key


class Applied(NamedTuple):
    naming: Naming
    reference: int = 1  # by its number once the clusters are in order
    problem: str = ""  # what is wrong with any words that were left out


def _keys(result: Result) -> list[str]:
    """The key of the model whose clusters these are, and then those that earlier releases gave it.

    One model has one key, whether the data chose it, its K was typed or its row was clicked.
    """
    plain, options = f"{result.band} {result.method} {result.k}", result.question.classes
    if result.likeness:
        return [f"{plain}, {' '.join(result.likeness)}"]
    if not result.way.latent:
        return [f"{plain}, divisions", asked_key(plain), plain]
    others = changed_values(replace(options, covariance="auto"))  # since the row has the covariance
    row = result.outline.fit.row
    own = f"{plain}, {row.k} {row.name}, {json.dumps(others, sort_keys=True)}"
    asked = asked_key(plain, options.covariance, options.noise, bool(options.joint))
    return [own] if result.question.row else [own, asked, plain]


def _named(words: Words, result: Result) -> NamedClusters | None:
    return next((words.clusters[key] for key in _keys(result) if key in words.clusters), None)


def _order(named: NamedClusters, result: Result) -> list[int] | None:
    """The named clusters' numbers by size, or None if their members are no longer apart."""
    partition = result.clustering.partition
    order = [int(partition[each]) + 1 for each in named.members if 0 <= each < len(partition)]
    return order if sorted(order) == list(range(1, result.k + 1)) else None


def _sure_members(result: Result) -> list[int]:
    """The member that stands for each cluster: of its sure members, the nearest to its middle."""
    found, chosen = result.clustering, []
    for cluster in range(result.k):
        members = np.flatnonzero(found.partition == cluster)
        sure = members[found.probability[members] >= np.median(found.probability[members])]
        offsets = result.coefficients[sure] - np.median(result.coefficients[sure], axis=0)
        chosen.append(int(sure[np.square(offsets).sum(1).argmin()]))
    return chosen


def data_naming(words: Words, dataset: Dataset) -> Applied:
    """The labels and the unit of time; or neither, and what is wrong with them."""
    try:
        return Applied(Naming.checked(dataset, labels=words.labels, time_unit=words.unit))
    except InputError as error:
        return Applied(Naming(), problem=f"Your labels are not in use. {error}")


def applied(words: Words, result: Result) -> Applied:
    """The words that belong to a plain result."""
    found = data_naming(words, result.posterior.dataset)
    if (named := _named(words, result)) is None:
        return found
    if (order := _order(named, result)) is None:
        names = listed([name for name in named.names if name])
        problem = f"These are no longer the clusters that were named {names}. Name them again."
        return found._replace(problem=problem if names else found.problem)
    naming = replace(found.naming, order=() if order == sorted(order) else tuple(order))
    try:
        names_given = Naming.checked(
            result.posterior.dataset, dict(enumerate(named.names, 1))
        ).names
    except InputError as error:
        return Applied(naming, named.reference + 1, f"Your names are not in use. {error}")
    return Applied(replace(naming, names=names_given), named.reference + 1, found.problem)


def fields_of(words: Words, result: Result) -> dict[str, str]:
    """What the page's forms hold for a plain result. A field that is absent is empty."""
    named = _named(words, result)
    order = named and _order(named, result)
    names, reference = (named.names, named.reference) if named and order else (("",) * result.k, 0)
    order = order or list(range(1, result.k + 1))
    return {
        "unit": words.unit,
        **{f"label {column}": text for column, text in words.labels.items()},
        **{f"name {number}": name for number, name in zip(order, names, strict=True)},
        "order": ",".join(map(str, order)),
        "reference": str(order[reference]),
    }


def edited(words: Words, result: Result, edits: Mapping[str, tuple[str, str]]) -> Words:
    """The words after some edits, each of which is what a field was and what it is to be.

    Raises if a field no longer is what it was, or if the new words could not be used.
    """
    fields, changed = fields_of(words, result), set()
    for name, (was, wanted) in edits.items():
        if name not in fields and not name.startswith("label "):
            raise InputError("This form is of other clusters. Reload the page, and try again.")
        if wanted not in (was, now := fields.get(name, "")):
            if now != was:
                raise ClashError(*((now, wanted) if " " in name else ()))
            fields[name] = wanted
            changed.add(name.partition(" ")[0])
    dataset = result.posterior.dataset
    if changed & {"unit", "label"}:
        typed = (name.partition(" ") for name in fields if fields[name])
        labels = {key: fields[f"label {key}"] for kind, _, key in typed if kind == "label"}
        before, words = words, replace(words, labels=labels, unit=fields["unit"])
        if not data_naming(before, dataset).problem:  # or no one edit could mend two faults
            Naming.checked(dataset, labels=words.labels, time_unit=words.unit)
    if changed & {"name", "order", "reference"}:
        own = {_keys(result)[0]: _named_in(fields, result)}
        words = replace(words, clusters={**words.clusters, **own})
    return words


def _named_in(fields: Mapping[str, str], result: Result) -> NamedClusters:
    order, numbers = fields["order"].split(","), [str(number + 1) for number in range(result.k)]
    if sorted(order) != sorted(numbers) or fields["reference"] not in numbers:
        raise InputError("This form is of other clusters. Reload the page, and try again.")
    names, members = tuple(fields[f"name {number}"] for number in order), _sure_members(result)
    Naming.checked(result.posterior.dataset, dict(enumerate(names, 1)))
    in_order = tuple(members[int(number) - 1] for number in order)
    return NamedClusters(in_order, names, order.index(fields["reference"]))

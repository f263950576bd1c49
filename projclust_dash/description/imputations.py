"""A result's clusters in each further imputation, numbered as they are in the first."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from projclust_dash.clustering import Result, Runner
from projclust_dash.clustering.classes import differing_copies, find_support
from projclust_dash.clustering.matching import as_reported, matched
from projclust_dash.clustering.method import Task
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Posterior


def copies_of(result: Result) -> list[Result]:
    """A copy that cannot give as many clusters is left out."""
    plain = result.plain
    found = [replace(plain, posterior=copy, instead_of=None) for copy in plain.posterior.copies]
    if found and differing_copies(plain.posterior, plain.question.classes):
        found = [own for copy in plain.posterior.copies if (own := _clustered(plain, copy))]
    return [copy.named(result.naming) for copy in found]


def _clustered(first: Result, copy: Posterior) -> Result | None:
    support = cache(partial(find_support, copy, first.band, options=first.question.classes))
    task = as_reported(first, Task(copy, first.question, lambda: first.curves, support))
    found = first.way.cluster(task, Runner(), False)
    if found.k != first.k:
        return None
    order = matched(first.clustering.partition, found.partition, found.k, found.k)[0]
    known = support() if first.way.latent else first.support
    return Result(
        copy, found.in_order(order), first.coefficients, first.curves, task.question, known
    )


def pooling_note(result: Result, copies: list[Result]) -> Note:
    partitions = np.array([each.clustering.partition for each in (result, *copies)])
    return Note.of(
        "pooled",
        pooled=len(partitions),
        copies=1 + len(result.plain.posterior.copies),
        same=float(np.mean((partitions == partitions[0]).all(0))),
    )

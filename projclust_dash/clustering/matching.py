"""Asking a result's question of other data, and which clusters there are which of its own."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.method import Task
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.result import Result
from projclust_dash.clustering.scores import contingency


def matched(ours: Ints, theirs: Ints, k: int, their_k: int) -> tuple[Ints, Floats]:
    """For each of our clusters, its match or -1, and their Jaccard index.

    That is the subjects who are in both, over those who are in either. No cluster is matched twice,
    and the indices have the greatest sum.
    """
    both = contingency(ours, theirs, (k, their_k))
    indices = both / (both.sum(1)[:, None] + both.sum(0) - both).clip(1)
    rows, columns = linear_sum_assignment(indices, maximize=True)
    matches, found = np.full(k, -1), np.zeros(k)
    matches[rows], found[rows] = columns, indices[rows, columns]
    return matches, found


def as_reported(result: Result, task: Task) -> Task:
    """The task at the result's K and, where its table of fits has that, in the result's row."""
    method = METHODS[task.question.method]
    if method.latent and method.joins and method.wanted_k(task.with_k("auto")) == result.k:
        return task.with_k("auto")
    task = task.with_k(result.k)
    if not (method.latent and result.outline.has_parameters):
        return task
    name = result.outline.fit.row.name
    row = name if name in task.support().table.rows_by_name(result.k) else ""
    return task._replace(question=replace(task.question, row=row))

"""The other analyses that a reasonable analyst might have made. Each changes one thing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from projclust_dash.analysis.spec import Spec
from projclust_dash.clustering import Result
from projclust_dash.clustering.neighbours.likenesses import in_use
from projclust_dash.clustering.question import Question
from projclust_dash.data import Dataset
from projclust_dash.data.leaving import LEAVING, leaving
from projclust_dash.data.transforms import revised, without_logarithm
from projclust_dash.data.wording import spelt
from projclust_dash.description.events.dropout import is_worth_describing
from projclust_dash.errors import InputError
from projclust_dash.model import ModelOptions
from projclust_dash.model.families import FAMILIES
from projclust_dash.model.options import (
    basis_of,
    distinct_times,
    families_of,
    family_option,
    with_defaults,
)
from projclust_dash.options import values_of

FEWEST_VALUES = 3  # of a subject, in the analysis that leaves out those with fewer
_STEP = 0.2  # of a large basis, by which it grows or shrinks


class Change(NamedTuple):
    key: str
    words: str
    dataset: Dataset | None = None
    model: dict[str, Any] | None = None  # fields of ``ModelOptions``
    asked: dict[str, Any] | None = None  # options of the ``Question``


class Variation(NamedTuple):
    """One other analysis, checked against its data."""

    key: str
    words: str
    dataset: Dataset
    options: ModelOptions
    question: Question
    needs_fit: bool  # if not, it is another question about the same fit


def variations(result: Result) -> list[Variation]:
    """Those that can be made of a result. One that the data or the options refuse is left out."""
    found = []
    for changes in (_of_the_basis, _of_the_values, _of_the_subjects, _of_the_clusters):
        for change in changes(result):
            with suppress(InputError):
                found.append(_checked(result, change))
    return found


def _checked(result: Result, change: Change) -> Variation:
    posterior = result.posterior
    dataset = change.dataset or posterior.dataset
    options = with_defaults(dataset, replace(fitted_options(result), **change.model or {}))
    values = values_of(result.question) | {"row": "", "test_k": False} | (change.asked or {})
    question = Spec.checked(dataset, basis_of(options, dataset), values).question
    needs_fit = bool(change.dataset or change.model)
    return Variation(change.key, change.words, dataset, options, question, needs_fit)


def fitted_options(result: Result) -> ModelOptions:
    """The fit's options, with the basis fixed so that other subjects get the same one."""
    basis = result.posterior.basis
    return replace(result.posterior.options, size=basis.size, time_range=(basis.start, basis.end))


def _of_the_basis(result: Result) -> Iterator[Change]:
    posterior, band, classes = result.posterior, result.band, result.question.classes
    size, times = posterior.basis.size, distinct_times(posterior.dataset.alone()).max()
    step = max(1, round(_STEP * band.width))
    for key, hi in (("more", band.hi + step), ("fewer", band.hi - step)):
        words = f"{spelt(step)} {key} basis function{'s' * (step > 1)}"
        asked = {"band": f"{band.lo}-{hi}"}
        if hi < max(band.lo, 1) or hi >= times or classes.listed_degrees:
            continue
        if band.hi < size - 1 and hi < size:
            yield Change(key, words, asked=asked)
        elif not posterior.options.knots:
            yield Change(key, words, model={"size": hi + 1}, asked=asked)
    if not result.way.latent:
        mean = "curve" if posterior.options.mean == "constant" else "constant"
        yield Change(
            "mean",
            "a common mean curve" if mean == "curve" else "no common mean curve",
            model={"mean": mean},
        )


def _of_the_values(result: Result) -> Iterator[Change]:
    dataset, options = result.posterior.dataset, result.posterior.options
    families, reading = families_of(dataset, options), dataset.reading
    first, is_transformed = families[0], reading.per_subject or reading.spectrum
    if dataset.logged:
        yield Change("log", "no logarithm", without_logarithm(dataset))
    elif first.takes_logarithm and not is_transformed and dataset.values.min() > 0:
        with suppress(InputError):
            yield Change("log", "the logarithm", revised(dataset, logs=[0]))
    if first.alternative and not dataset.in_words:
        other = FAMILIES[first.alternative]
        family = family_option(dataset, [other, *families[1:]])
        yield Change("family", f"the {other.words} family", model={"family": family})
    if options.noise == "student":
        yield Change("noise", "normal noise", model={"noise": "normal"})
    else:
        yield Change("noise", "Student-t noise", model={"noise": "student"})


def _of_the_subjects(result: Result) -> Iterator[Change]:
    dataset = result.posterior.dataset
    kept = np.flatnonzero(sum(each.counts for each in dataset.outcomes) >= FEWEST_VALUES)
    if dataset.n_subjects / 2 <= len(kept) < dataset.n_subjects:
        reading = replace(dataset.reading, min_observations=FEWEST_VALUES)
        words = "only the subjects who have three or more values"
        yield Change("subjects", words, replace(dataset.take(kept), reading=reading))


def _of_the_clusters(result: Result) -> Iterator[Change]:
    classes, dataset = result.question.classes, result.posterior.dataset
    if result.way.has_likenesses:
        used = [each.name for each in in_use(result.question.likeness, result.band)]
        for name in used if used[1:] else ():
            rest = [each for each in used if each != name]
            yield Change(name, f"no comparison by {name}", asked={"likeness": rest})
    if not result.way.latent:
        return
    if classes.random != 0:
        was_own = result.outline.fit.row.covariance == "own"
        words = "a common covariance" if was_own else "a class-specific covariance"
        yield Change("covariance", words, asked={"covariance": "common" if was_own else "own"})
    if result.posterior.evidence.exact and result.outline.whole:
        noise = "common" if classes.noise == "own" else "own"
        words = "class-specific noise" if noise == "own" else "common noise"
        yield Change("class-noise", words, asked={"class_noise": noise})
    if classes.random is None:
        yield Change("random", "no random effects", asked={"random": 0, "method": "classes"})
    else:
        yield Change("random", "all the random effects", asked={"random": None})
    if classes.joint:
        yield Change("joint", "no joint model", asked={"joint": None})
    elif (left := leaving(dataset)).words == LEAVING and is_worth_describing(left):
        yield Change("joint", "a joint model of leaving", asked={"joint": True})

"""The outcomes and the model of their curves, as the main text of a paper describes them."""

from typing import NamedTuple

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.wording import counted, joined, spelt
from projclust_dash.model import Posterior
from projclust_dash.model.design import Design
from projclust_dash.writing.phrases import paragraph
from projclust_dash.writing.titles import Titled, in_sentence, time_words
from projclust_dash.writing.words import time_mark

_SKEWED = 1  # the skewness from which values are called skewed
_POLYNOMIALS = ("a constant", "a linear", "a quadratic", "a cubic")
_EFFECTS = ("intercepts", "slopes", "curvatures")
_SCALES = {
    "linear": "",
    "log": ", on a logarithmic scale",
    "rank": ", with each time replaced by its rank",
}
_PER_SUBJECT = {
    "centre": "Each subject's values were centred on their own mean.",
    "standardise": "Each subject's values were standardised by their own mean and standard "
    "deviation.",
}


class Modelled(NamedTuple):
    """The phrases from which each way to cluster makes its own account."""

    outcomes: str  # as in "serum bilirubin"
    values: str  # sentences on their transforms and distributions, if those need any
    curve: str  # as in "a quadratic function of years since enrolment"
    time: str  # as in "years since enrolment"
    effects: str  # as in "random intercepts and slopes"
    link: str  # a clause that says on what scale the curve lies, if not on that of the values
    covariates: str  # a sentence, if there are any

    @classmethod
    def of(cls, posterior: Posterior) -> "Modelled":
        dataset, parts = posterior.dataset, posterior.design.parts
        names = [outcome_name(each) for each in dataset.outcomes]
        covariates = joined(list(map(in_sentence, dataset.covariate_words)))
        return cls(
            joined(names),
            paragraph(*(_values(part) for part in parts), _transforms(dataset)),
            _curve(posterior),
            time_words(dataset),
            _effects(posterior),
            ""
            if all(part.family.standardised for part in parts)
            else " on the scale of the link function",
            f"The model was adjusted for {covariates}, so the groups reflect the differences that "
            "remained after that adjustment."
            if covariates
            else "",
        )


def outcome_name(dataset: Dataset) -> str:
    name = Titled.of(dataset.called(dataset.column_name)).name
    if name == dataset.column_name and ".." in name:  # a run of columns in a wide table
        return f"the outcome in {name.replace('..', ' to ')}"
    return "the outcome" if name.casefold() in ("value", "values") and not dataset.others else name


def _values(part: Design) -> str:
    dataset, name, sentences = part.dataset, outcome_name(part.dataset), []
    if dataset.reading.log and not dataset.reading.spectrum:
        apart = dataset.file_values - dataset.file_values.mean()
        is_skewed = dataset.logged and np.mean(apart**3) > _SKEWED * apart.std() ** 3
        why = " because its distribution was skewed" if is_skewed else ""
        sentences.append(f"We log-transformed {name}{why}.")
    if part.weights is not None:
        sentences.append(
            f"To limit the influence of outliers, the errors of {name} had a Student-t "
            "distribution."
        )
    elif not part.family.exact:
        sentences.append(f"We modelled {name} with {part.family.description(dataset)}.")
    if dataset.grades:
        (low, first), (high, last) = dataset.grades[0], dataset.grades[-1]
        sentences.append(
            f"Its means are of scores from {low:g} (“{first}”) to {high:g} (“{last}”)."
        )
    elif part.family.answers:
        sentences.append("Its means are averages of those numbered answers.")
    return paragraph(*sentences)


def _transforms(dataset: Dataset) -> str:
    spectrum = "Each subject's signal was replaced by its log power spectrum."
    return paragraph(
        spectrum if dataset.reading.spectrum else "",
        _PER_SUBJECT.get(dataset.reading.per_subject or "", ""),
    )


def _curve(posterior: Posterior) -> str:
    basis, dataset = posterior.basis, posterior.dataset
    time, size = time_words(dataset) + _SCALES[basis.scale], basis.size
    if size == 1:
        return "constant over time"
    if basis.kind == "cosine":
        waves = f"{spelt(size - 1)} cosine function{'s' * (size > 2)}"
        return f"the sum of a constant and {waves} of {time}"
    if basis.kind == "bspline":
        return f"a cubic spline function of {time}, with {counted(size, 'coefficient')}"
    if basis.knots:
        knots = joined([time_mark(dataset, each) for each in basis.knots])
        which = "knots" if basis.knots[1:] else "a knot"
        return f"a piecewise linear function of {time}, with {which} at {knots}"
    if size > len(_POLYNOMIALS):
        return f"a polynomial of degree {size - 1} in {time}"
    return f"{_POLYNOMIALS[size - 1]} function of {time}"


def _effects(posterior: Posterior) -> str:
    basis = posterior.basis
    if basis.size == 1 or (basis.kind == "polynomial" and basis.size <= len(_EFFECTS)):
        return f"random {joined(_EFFECTS[: basis.size])}"
    return f"random effects on all {spelt(basis.size)} coefficients"

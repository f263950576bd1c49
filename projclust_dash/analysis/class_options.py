"""Checks of the model of classes that a user asks for, against the data and the basis."""

import re
from dataclasses import replace
from numbers import Real

from projclust_dash.clustering.mixtures.constants import MOST_CLASSES, WIDEST
from projclust_dash.clustering.mixtures.options import AUTO, ClassOptions
from projclust_dash.clustering.terms import codings_of
from projclust_dash.data import Dataset
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.description.columns import check_adjusting, column_names
from projclust_dash.errors import InputError
from projclust_dash.model import Band, Basis
from projclust_dash.model.options import whole_number

ADJUSTING, PREDICTING = "column to adjust for", "predictor of membership"


def checked_classes(
    dataset: Dataset, basis: Basis, band: Band, given: ClassOptions
) -> ClassOptions:
    """These options in one spelling, so that the same model always has the same key."""
    checked = replace(
        given,
        random=_random(given.random, basis),
        degrees=_degrees(given.degrees, basis),
        min_share=_min_share(given.min_share),
        membership=column_names(dataset, given.membership, PREDICTING),
        by_class=_by_class(dataset, given.by_class),
    )
    codings_of(dataset, checked.membership, PREDICTING)
    if checked.joint:
        adjust = column_names(dataset, checked.joint.adjust, ADJUSTING)
        check_adjusting(adjust, checked.joint)
        codings_of(dataset, adjust, ADJUSTING)
        checked = replace(checked, joint=checked.joint._replace(adjust=adjust))
    if checked.shapes_the_model and (columns := band.width * len(dataset.outcomes)) > WIDEST:
        raise InputError(
            f"Fewer random effects, degrees, predictors of membership and effects by class take up "
            f"to {WIDEST} columns of all outcomes together, and this band has {columns}. Choose a "
            "narrower band, or a smaller basis."
        )
    return checked


def _random(given: object, basis: Basis) -> int | None:
    if given is None:
        return None
    count = whole_number(given, "number of columns with random effects", 0, basis.size)
    return None if count == basis.size else count


def parsed_degrees(given: object) -> str:
    """The degrees as "auto", or as numbers with commas between them. They may be a list."""
    entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
    text = ",".join(re.split(r"[,\s]+", ",".join(map(str, entries)).strip().casefold()))
    if not re.fullmatch(rf"|{AUTO}|[0-9]{{1,3}}(,[0-9]{{1,3}}){{0,{MOST_CLASSES - 1}}}", text):
        raise InputError(
            f"The degrees {quoted(str(given))} are not understood. Give one for each class, as in "
            "0,1,2, or one for all the classes, or auto."
        )
    return text


def _degrees(given: object, basis: Basis) -> str:
    if not (text := parsed_degrees(given)):
        return ""
    if basis.kind != "polynomial":
        raise InputError(
            "A degree is that of a polynomial. Fit with the polynomial basis, or leave the degrees "
            "out."
        )
    if text == AUTO:
        return text
    degrees = sorted(map(int, text.split(",")))
    if degrees[-1] >= basis.size:
        raise InputError(
            f"A degree of {degrees[-1]} needs a basis of {counted(degrees[-1] + 1, 'column')}, and "
            f"this one has {basis.size}. Fit a larger basis, or give lower degrees."
        )
    return ",".join(map(str, degrees))


def _min_share(given: object) -> float | None:
    if not given:
        return None
    if not (isinstance(given, Real) and 0 < float(given) <= 0.5):
        raise InputError(
            f"The least share of a class is {given!r}. Give a share up to 0.5, such as 0.05 for 5%."
        )
    return float(given)


def _by_class(dataset: Dataset, given: object) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else [given] if given else []
    known = [each.name for each in dataset.covariate_columns]
    spelt = {name.casefold(): name for name in known} | {name: name for name in known}
    found = [spelt.get(str(name)) or spelt.get(str(name).strip().casefold(), "") for name in names]
    if not all(found):
        others = f", or choose among {listed(known)}" if known else ""
        raise InputError(
            f"{quoted(str(names[found.index('')]))} is no covariate of this fit, so it has no "
            f"effect to differ by class. Fit again with it as a covariate{others}."
        )
    return tuple(dict.fromkeys(found))

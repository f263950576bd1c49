"""What a user asks, as a value that has been checked against the data.

The page, the command and Python each gather plain values, by the names of the options, and make
their ``Spec`` here. So they accept and refuse the same things, in the same words.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from projclust_dash.analysis.class_options import checked_classes
from projclust_dash.clustering import Result
from projclust_dash.clustering.methods import CLASSES, METHODS, NEIGHBOURS, method_named
from projclust_dash.clustering.mixtures.constants import NARROW
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import joint_events
from projclust_dash.clustering.neighbours.likenesses import checked_likenesses
from projclust_dash.clustering.projection.choice import check_epsilon
from projclust_dash.clustering.question import Question
from projclust_dash.data import Dataset, ReadOptions
from projclust_dash.data.events import EventColumns
from projclust_dash.data.naming import Naming
from projclust_dash.data.wording import quoted
from projclust_dash.description.columns import Columns
from projclust_dash.errors import InputError, NewerReleaseError
from projclust_dash.model import Band, Basis, ModelOptions
from projclust_dash.options import (
    Option,
    Values,
    flags_of,
    option,
    options_of,
    record_of,
    values_of,
)
from projclust_dash.stored import OPTIONS_VERSION, versioned

MOST_JOINT_COLUMNS = NARROW  # of all the outcomes together
EVENT_OPTIONS = ("survival", "entry", "competing", "adjust")  # which a joint model takes as its own


@dataclass(frozen=True)
class Spec:
    """The clusters to find in one band, the columns to set against them, and the user's words."""

    question: Question = Question()
    columns: Columns = Columns()
    naming: Naming = Naming()

    @classmethod
    def checked(cls, dataset: Dataset, basis: Basis, values: Values) -> "Spec":
        question = checked_question(dataset, basis, values)
        columns = Columns.checked(dataset, **values)
        width = basis.band(question.band).width * len(dataset.outcomes)
        joint_events(dataset, width, question.classes)
        return cls(question, columns, Naming.checked(dataset, **vars(record_of(Naming, values))))

    @classmethod
    def of(cls, result: Result, columns: Columns) -> "Spec":
        """What gives this result, or the answer of one population that it is shown in place of."""
        asked = result.instead_of or result
        question = replace(asked.question, test_k=bool(asked.p_values))
        return cls(question, columns.of(asked), result.naming)


def checked_question(dataset: Dataset, basis: Basis, values: Values) -> Question:
    given = record_of(Question, {**with_implied_method(values), "joint": _joint_event(values)})
    band, method = basis.band(given.band), method_named(given.method)
    classes = checked_classes(dataset, basis, band, given.classes)
    question = replace(
        given,
        band=band,
        classes=classes,
        k=_as_degrees_ask(method.check_choice(given.k, dataset.n_subjects), classes),
        epsilon=check_epsilon(given.epsilon),
        row=str(given.row or ""),
        test_k=bool(given.test_k),
        likeness=checked_likenesses(given.likeness, band),
    )
    if given.likeness and not method.has_likenesses:
        raise InputError(
            f"The method {method.name} compares curves time by time, and takes no likeness. Use "
            "the method neighbours, or leave the likeness out."
        )
    if question.row and not (method.latent and isinstance(question.k, int)):
        raise InputError(
            "A row of the table of fits is one number of latent classes. Use the method classes "
            "with that number as K, or leave the row out."
        )
    if classes.random == 0 and question.row not in ("", "none"):
        raise InputError(
            f"With no random effects, the table of fits has no row {quoted(question.row)}, and "
            "only one for each K. Leave the row out."
        )
    if {question.row, question.classes.covariance} == {"common", "own"}:
        raise InputError(
            f"Under {question.classes.covariance} covariance, the table of fits has no row "
            f"{quoted(question.row)}. Leave out the row or the covariance."
        )
    if question.classes.joint and not method.latent:
        raise InputError(
            f"A joint model is one of latent classes, which the method {method.name} has none of. "
            "Use the method classes, or leave the joint model out."
        )
    if classes.need_classes and not method.latent:
        raise InputError(
            "Random effects, degrees, a least share, predictors of membership and effects by class "
            f"belong to latent classes, which the method {method.name} has none of. Use the method "
            "classes, or leave them out."
        )
    if classes.random is not None and method.joins:
        raise InputError(
            "With fewer random effects, classes can be slices of one population, so they are never "
            "joined into distinct groups. Use the method classes."
        )
    if (classes.degrees or classes.by_class) and question.test_k:
        raise InputError(
            "The bootstrap test does not simulate degrees or effects by class. Test K without "
            "them, or compare the numbers of classes by BIC."
        )
    if dataset.reading.within and question.test_k:
        raise InputError(
            "The bootstrap test simulates independent subjects, so it cannot test nested ones. "
            "Compare the numbers of classes by BIC, which allows for the nesting."
        )
    if question.classes.joint and question.test_k:
        raise InputError(
            "The bootstrap test does not simulate events, so it cannot test a joint model. Compare "
            "the numbers of classes by BIC, or leave the joint model out."
        )
    if question.test_k and not method.latent:
        raise InputError(
            f"The bootstrap test of K compares latent classes, which the method {method.name} has "
            "none of. Use the method classes, or leave the test out."
        )
    return question


def with_implied_method(values: Values) -> dict[str, Any]:
    """Some options belong to latent classes, and a likeness to a graph of neighbours."""
    of_classes = record_of(ClassOptions, {**values, "joint": values.get("joint") or None})
    method = NEIGHBOURS if values.get("likeness") else CLASSES if of_classes.need_classes else None
    return {"method": method.name, **values} if method else dict(values)


def _as_degrees_ask(k: int | str, classes: ClassOptions) -> int | str:
    """A degree for each of several classes settles how many there are."""
    if (count := len(classes.listed_degrees)) < 2 or k == count:
        return k
    if isinstance(k, int):
        raise InputError(
            f"There are degrees for {count} classes, but K is {k}. Give a degree for each class, "
            "or one for them all."
        )
    return count


def _joint_event(values: Values) -> EventColumns | None:
    """The event that forms the classes, as ``EventColumns`` has it, or if just true, as named."""
    if not (given := values.get("joint")):
        return None
    if not isinstance(given, list | tuple):
        return EventColumns.checked(*map(values.get, EVENT_OPTIONS))
    if not 2 < len(given) <= len(EventColumns._fields):
        raise InputError("The joint model is damaged. Choose its event again.")
    time, event, *others = given
    return EventColumns.checked((time, event) if time else None, *others)


def under_method(question: Question, method: str, k: int | str) -> Question:
    """The same question put to another method, less what that method cannot answer."""
    classes = question.classes if METHODS[method].latent else question.classes.for_the_verdict()
    if METHODS[method].joins and classes.random is not None:
        classes = classes.as_growth_mixture()
    row = question.row if (method, k) == (question.method, question.k) else ""
    likeness = question.likeness if method == question.method else ()
    return replace(
        question, method=method, k=k, row=row, classes=classes, test_k=False, likeness=likeness
    )


def in_band(question: Question, band: Band) -> Question:
    """The same question in any band. Another band's table of fits need not have the same rows."""
    checked_likenesses(question.likeness, band)
    return question if band == question.band else replace(question, band=band, row="")


@dataclass(frozen=True)
class Extras:
    """What a run does beside answering its bands."""

    scan: bool = option(False, "also score many bands")
    compare: bool = option(False, "run six other methods beside the first band")
    robustness: bool = option(
        False, "also try other reasonable analyses, and halves of the subjects"
    )
    figures: bool = option(
        False, "also write the figures, at a journal's sizes", group="words and figures"
    )


@dataclass(frozen=True)
class RunSpec:
    """All that a run asks of a file. ``spec.json`` holds it."""

    reading: ReadOptions
    model: ModelOptions
    bands: Sequence[Spec]
    extras: Extras

    def to_json(self) -> dict[str, Any]:
        return versioned(
            {
                "reading": values_of(self.reading),
                "model": values_of(self.model),
                "bands": list(map(values_of, self.bands)),
                "extras": values_of(self.extras),
            }
        )

    def flags(self, **model: Any) -> list[str]:
        """Its flags, which can only put the first band's question to every band.

        ``model`` has any of the model's values that a command line gives in another form.
        """
        bands = [str(spec.question.band) for spec in self.bands]
        return [
            *flags_of(self.reading),
            *flags_of(self.model, **model),
            *flags_of(self.bands[0], band=bands),
            *flags_of(self.extras),
        ]


def saved_values(saved: Any) -> list[dict[str, Any]]:
    """For each band of what ``RunSpec.to_json`` gave, all the run's values. Any may be left out."""
    parts = dict(saved)
    if parts.pop("version", OPTIONS_VERSION) > OPTIONS_VERSION:
        raise NewerReleaseError("This spec")
    bands, shared = parts.pop("bands", None) or [{}], dict[str, Any]()
    for part, kind in {"reading": ReadOptions, "model": ModelOptions, "extras": Extras}.items():
        shared |= _known(options_of(kind), parts.pop(part, {}))
    _known({}, parts)
    return [shared | _known(options_of(Spec), band) for band in bands]


def _known(declared: Mapping[str, Option], values: Values) -> dict[str, Any]:
    for name, value in dict(values).items():
        if name not in declared:
            raise InputError(
                f"The spec has {quoted(name)}, which is no option there. Correct it, or upgrade "
                "projclust-dash if a newer release wrote the spec."
            )
        if isinstance(declared[name].default, bool) and not isinstance(value, bool):
            raise InputError(f"The spec's {quoted(name)} is {value!r}. Give true or false.")
    return dict(values)

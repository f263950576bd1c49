"""Phrases that many sentences share, and the templates in which notes are worded."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from string import Formatter
from typing import Any, NamedTuple

from projclust_dash.data.wording import counted, joined, listed, quoted, spelt
from projclust_dash.findings.classes import Fits
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Note

# For each kind of note, a template of its facts, or a function of them where the words branch
Templates = Mapping[str, str | Callable[..., str]]


# The distributions of random effects, by their names in the table of fits
EFFECTS = {
    "none": "no",
    "normal": "normal",
    "skew-normal": "skew-normal",
    "t": "Student-t",
    "skew-t": "skew-t",
}


def covariance_words(covariance: str) -> str:
    """A row's covariance of random effects, as in "class-specific diagonal covariance"."""
    return f"{covariance.replace('own', 'class-specific')} covariance"


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def sentence(words: str) -> str:
    return f"{capital(words)}."


def paragraph(*sentences: str) -> str:
    """Join the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def classes(count: int, kind: str = "") -> str:
    """As in "three overlapping classes"."""
    return paragraph(spelt(count), kind, "class" if count == 1 else "classes")


class Vocabulary(NamedTuple):
    """What a sentence calls the clusters and the file's columns. A template knows it as ``we``."""

    cluster: str = "cluster"
    names: Mapping[int, str] = {}
    labels: Mapping[str, str] = {}

    @classmethod
    def of(cls, outline: Outline | None) -> "Vocabulary":
        return cls(outline.noun, outline.given_names, outline.labels) if outline else cls()

    @property
    def clusters(self) -> str:
        return "classes" if self.cluster == "class" else "clusters"

    def spelt(self, k: int) -> str:
        """As in "three classes"."""
        return f"{spelt(k)} {self.cluster if k == 1 else self.clusters}"

    def mention(self, number: int) -> str:
        """A cluster, from 1, as in "class 2" or "the “Rising” class"."""
        name = self.names.get(number)
        return f"the “{name}” {self.cluster}" if name else f"{self.cluster} {number}"

    def mentions(self, numbers: Sequence[int], last: str = "and") -> str:
        """As in "classes 1, 2 and 4"."""
        if len(numbers) == 1 or self.names.keys() & set(numbers):
            return joined(list(map(self.mention, numbers)), last)
        noun = self.clusters if last == "and" else self.cluster
        return f"{noun} {joined(list(map(str, numbers)), last)}"

    def level(self, column: str, level: str) -> str:
        return self.labels.get(f"{column}={level}", level)

    def column(self, name: str, level: str = "") -> str:
        """A column, or one of its levels, by the user's labels and in quotes."""
        title = self.labels.get(name, name)
        return quoted(f"{title}: {self.level(name, level)}" if level else title)


def mention(outline: Outline, number: int) -> str:
    return Vocabulary.of(outline).mention(number)


def fewest_subjects(fits: Fits) -> str:
    """The fewest that a class may have. Under sampling weights, that is by Kish's formula."""
    return counted(fits.smallest, "effective subject" if fits.design_effect > 1 else "subject")


def smallest_class(fits: Fits) -> str:
    """The least that a class may have, with any share that was asked for."""
    share = f"{100 * fits.min_share:g}% of the subjects or under " if fits.min_share else ""
    return share + fewest_subjects(fits)


_FORMATS: dict[str, Callable[[Any], str]] = {
    "classes": classes,
    "spelt": spelt,
    "subjects": lambda count: counted(count, "subject"),
    "fewest_subjects": fewest_subjects,
    "quoted": quoted,
    "listed": listed,
    "or": lambda numbers: joined(list(map(str, numbers)), "or"),
    "and": joined,
}


class _Formatter(Formatter):
    """Besides Python's formats it knows ``_FORMATS``, so "{k:classes}" gives "two classes".

    The formats "mention", "either", "column" and "term" give the user's own words.
    """

    def __init__(self, we: Vocabulary) -> None:
        own = {
            "mention": we.mention,
            "either": partial(we.mentions, last="or"),
            "column": we.column,
        }
        self._formats: dict[str, Any] = {**_FORMATS, **own, "term": lambda term: we.column(*term)}

    def format_field(self, value: Any, spec: str) -> str:
        return self._formats[spec](value) if spec in self._formats else format(value, spec)


def filled(templates: Templates, note: Note, outline: Outline | None = None) -> str:
    """A note in words. ``outline`` gives the user's names and labels, if the note needs them."""
    template, we = templates[note.kind], Vocabulary.of(outline)
    if isinstance(template, str):
        return capital(_Formatter(we).format(template, we=we, **note.facts))
    asks = {"we": we} if "we" in inspect.signature(template).parameters else {}
    return capital(template(**asks, **note.facts))

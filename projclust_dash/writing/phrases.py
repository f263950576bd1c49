"""Phrases that many sentences share, and the templates in which notes are worded."""

from collections.abc import Callable, Mapping
from string import Formatter
from typing import Any

from projclust_dash.data.wording import counted, joined, listed, quoted, spelt
from projclust_dash.findings.classes import Fits
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Note

# For each kind of note, a template of its facts, or a function of them where the words branch
Templates = Mapping[str, str | Callable[..., str]]


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def sentence(words: str) -> str:
    return f"{capital(words)}."


def paragraph(*sentences: str) -> str:
    """Join the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def cite(*names: str) -> str:
    """A mark for tables and figures, which no user's text can hold. The manuscript numbers them."""
    return f"\0{' '.join(names)}\0"


def classes(count: int, kind: str = "") -> str:
    """As in "three overlapping classes"."""
    return paragraph(spelt(count), kind, "class" if count == 1 else "classes")


def mention(outline: Outline, number: int) -> str:
    """A cluster, from 1, as a sentence speaks of it."""
    name = outline.given_names.get(number)
    return f"cluster {number}" + (f" (“{name}”)" if name else "")


def fewest_subjects(fits: Fits) -> str:
    """The fewest that a class may have. Under sampling weights, that is by Kish's formula."""
    return counted(fits.smallest, "effective subject" if fits.design_effect > 1 else "subject")


def smallest_class(fits: Fits) -> str:
    """The least that a class may have, with any share that was asked for."""
    share = f"{100 * fits.min_share:g}% of the subjects or under " if fits.min_share else ""
    return share + fewest_subjects(fits)


_FORMATS: dict[str, Callable[[Any], str]] = {
    "classes": classes,
    "subjects": lambda count: counted(count, "subject"),
    "fewest_subjects": fewest_subjects,
    "quoted": quoted,
    "listed": listed,
    "or": lambda numbers: joined(list(map(str, numbers)), "or"),
}


class _Formatter(Formatter):
    """Besides Python's formats it knows ``_FORMATS``, so "{k:classes}" gives "two classes"."""

    def format_field(self, value: Any, spec: str) -> str:
        return _FORMATS[spec](value) if spec in _FORMATS else format(value, spec)


def filled(templates: Templates, note: Note) -> str:
    template = templates[note.kind]
    if isinstance(template, str):
        return _Formatter().format(template, **note.facts)
    return template(**note.facts)

"""What a paper must word differently for each way to cluster."""

from collections.abc import Callable
from typing import NamedTuple

from projclust_dash.data.wording import spelt
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.paper.marks import to_fill
from projclust_dash.writing.paper.model import Modelled


class Way(NamedTuple):
    methods: Callable[[Outline, Modelled], list[str]]  # sentences for the main text
    details: Callable[[Outline], list[str]]  # paragraphs for the supplement
    results: Callable[[Outline], str]  # how many clusters there are, and how far apart


def chosen_number_sentences(outline: Outline) -> list[str]:
    """That the user set the number of clusters, with a prompt for the reason."""
    return [
        f"We set the number of clusters at {spelt(outline.k)} ourselves.",
        to_fill("Say why you chose that number."),
    ]


def band_sentence(outline: Outline) -> str:
    """Which part of the curves counted, if not all of it."""
    if outline.whole:
        return ""
    return f"Subjects were compared on only part of their curves: {outline.band}."

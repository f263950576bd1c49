"""What the screen must word differently for each way to cluster."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from projclust_dash.findings.classes import SearchFacts
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.phrases import Templates
from projclust_dash.writing.verdicts import of_band


class Noun(NamedTuple):
    """What some clusters may be called."""

    plural: str
    qualifier: str = ""
    found: bool = False  # whether the subjects fall into them, or are only shown in them
    remark: str = ""  # a sentence on how to read them
    caveat: str = ""  # for a figure, so that a saved copy claims no more than the page


class Wording(ABC):
    notes: Templates  # for the kinds of note that only this method gives
    waiting = "Comparing numbers of classes…"  # the headline over a sketch

    @abstractmethod
    def headline(self, outline: Outline) -> str:
        """Say what is on the screen, and then how far apart it is."""

    def verdict(self, search: SearchFacts) -> str:
        """The headline when K is left to the data, which stays over any division shown instead."""
        return of_band(search)

    @abstractmethod
    def noun(self, outline: Outline) -> Noun: ...

    @abstractmethod
    def rule_labels(self, outline: Outline) -> dict[str, str]:
        """Each rule for K with its answer, as the page offers it."""

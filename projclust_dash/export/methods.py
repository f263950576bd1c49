"""The methods of a run, from the findings of its bands."""

from typing import NamedTuple

from projclust_dash.export.run import Run
from projclust_dash.writing.paper.marks import without_prompts
from projclust_dash.writing.paper.methods import SOFTWARE, method_paragraphs
from projclust_dash.writing.paper.robustness import robust_details, robust_methods
from projclust_dash.writing.paper.supplement import detail_paragraphs
from projclust_dash.writing.phrases import paragraph


class Methods(NamedTuple):
    """The paragraphs of a paper's main text, and those of its supplement."""

    main: list[str]
    details: list[str]

    @classmethod
    def of(cls, run: Run) -> "Methods":
        first, outlines = run.shown[0], [each.result.outline for each in run.shown]
        facts = first.result.posterior, outlines, first.associations
        checks = [each.findings for each in run.checked if each]
        closing = paragraph(*dict.fromkeys(map(robust_methods, checks)), SOFTWARE)
        return cls(
            [*method_paragraphs(*facts), closing],
            [*detail_paragraphs(*facts), *dict.fromkeys(map(robust_details, checks))],
        )

    def without_prompts(self) -> "Methods":
        """As the page and the report give them, where there is nothing to fill in."""
        return Methods(*(list(map(without_prompts, each)) for each in self))


def methods(run: Run) -> str:
    main, details = Methods.of(run).without_prompts()
    return " ".join([*main, *details])

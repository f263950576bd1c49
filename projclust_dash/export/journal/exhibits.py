"""A manuscript's tables and figures: which are in the main text, and how they are numbered."""

import re
from collections import Counter
from typing import NamedTuple

from projclust_dash.data.wording import joined
from projclust_dash.description.describing import Description
from projclust_dash.description.visits import visits_table
from projclust_dash.export.journal.plots import Plot, plots
from projclust_dash.export.tables import titled_label_table
from projclust_dash.figures.arcs import MOST_LEVELS
from projclust_dash.replication.robustness import Robustness
from projclust_dash.writing.association_tables import sections
from projclust_dash.writing.class_tables import Captioned, class_tables
from projclust_dash.writing.paper.marks import CITED
from projclust_dash.writing.paper.tables import associations_table, models_table
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.replication import robust_table

_CLASS_TITLES = {
    "class_fits": "Every model that was compared. The reported model is in bold.",
    "class_shares": "The sizes of the classes in every model.",
    "classification": "How surely the subjects were classified.",
    "class_parameters": "The parameters of the reported model.",
}
_MAIN_TABLES = ("cluster_table", "models", "associations")
_SECOND_FIGURES = ("survival", "alike", "curves")  # the first that there is joins the mean curves
_OF_DIVISIONS = ("replicates", "k", "arcs")  # the figures that latent classes do without
_DASH = "A dash means that the data could not give an estimate."


class Table(NamedTuple):
    title: str
    content: Captioned


class Numbered(NamedTuple):
    label: str  # as in "Table 2" or "Figure S1"
    exhibit: Table | Plot
    is_main: bool
    band: str  # in words, if the manuscript has several


class Exhibits:
    """Those of one band. Each is numbered when the text first cites it."""

    def __init__(
        self,
        described: Description,
        checked: Robustness | None,
        numbered: list[Numbered],
        band: str,
    ) -> None:
        """``numbered`` is shared by the bands. Only the first band has a place in the main text."""
        figures = plots(described, checked)
        if described.result.way.latent:
            figures = {name: own for name, own in figures.items() if name not in _OF_DIVISIONS}
        self._own: dict[str, Table | Plot] = {**_tables(described, checked), **figures}
        second = next(name for name in _SECOND_FIGURES if name in figures)
        self._main = () if numbered else (*_MAIN_TABLES, "trajectories", second)
        if numbered:
            del self._own["visits"]  # which the first band has
        self._numbered, self._band = numbered, band
        self.places: dict[str, str] = {}  # each one's label, by its name

    def cited(self, text: str) -> str:
        """The text with its marks of citation numbered."""

        def labels(match: re.Match[str]) -> str:
            names = [name for name in match[1].split() if name in self._own]
            numbers: dict[str, list[str]] = {}  # for "Table" and "Figure"
            for name in sorted(names, key=lambda name: name not in self._main):
                kind, number = self._label(name).split()
                numbers.setdefault(kind, []).append(number)
            return ", ".join(
                f"{kind}{'s' * (len(own) > 1)} {joined(own)}" for kind, own in numbers.items()
            )

        return CITED.sub(labels, text)

    def number_the_rest(self) -> None:
        for name in self._own:
            self._label(name)

    def _label(self, name: str) -> str:
        if name not in self.places:
            exhibit, is_main = self._own[name], name in self._main
            kind = ("Table " if isinstance(exhibit, Table) else "Figure ") + (
                "" if is_main else "S"
            )
            count = Counter(each.label.rstrip("0123456789") for each in self._numbered)[kind]
            self.places[name] = f"{kind}{count + 1}"
            self._numbered.append(
                Numbered(self.places[name], exhibit, is_main, self._band * (name != "visits"))
            )
        return self.places[name]


def _tables(described: Description, checked: Robustness | None) -> dict[str, Table]:
    outline, dataset = described.result.outline, described.result.posterior.dataset
    we = Vocabulary.of(outline)
    by = f", by assigned {we.cluster}" if outline.k > 1 else ""
    found = {
        "cluster_table": Table(f"Characteristics of the subjects{by}.", described.characteristics),
        "visits": Table(
            "The times and values of the measurements.", Captioned(*visits_table(dataset))
        ),
    }
    if classes := described.latent_classes:
        found["models"] = Table(
            "Comparison of models with different numbers of classes.",
            models_table(classes.outline.fit),
        )
        found |= {
            name: Table(_CLASS_TITLES[name], own) for name, own in class_tables(classes).items()
        }
    if associations := associations_table(described.associations):
        found["associations"] = Table(f"Associations with {we.cluster} membership.", associations)
    for section in sections(described.associations):
        if section.table is not None:
            has_dash = section.table.isin(["–"]).any(axis=None)
            note = paragraph(*section.footnotes, _DASH if has_dash else "")
            found[section.file] = Table(f"{section.title}.", Captioned(section.table, note))
    if outline.label and outline.k > 1 and outline.label.is_worth_mentioning:
        counts = titled_label_table(described.result)
        note = f"The first {MOST_LEVELS} categories are shown." if len(counts) > MOST_LEVELS else ""
        frame = counts.iloc[:MOST_LEVELS].reset_index(allow_duplicates=True)
        found["labels"] = Table(
            f"The subjects, by “{outline.label.title}” and {we.cluster}.", Captioned(frame, note)
        )
    if checked:
        title = f"The {we.clusters} under other analyses, and in halves of the subjects."
        if checked.findings.outline.k == 1:
            title = "The number of classes, K, that each other analysis chose."
        found["robustness_table"] = Table(title, Captioned(*robust_table(checked.findings)))
    return found

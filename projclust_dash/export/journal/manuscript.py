"""``manuscript.docx``: the methods, the results, their tables and figures, and the references."""

import re
from typing import NamedTuple

import pandas as pd

from projclust_dash.description.describing import Description
from projclust_dash.description.table import TABLE_CAPTION
from projclust_dash.description.visits import visits_table
from projclust_dash.export import provenance
from projclust_dash.export.journal import checklist, paper
from projclust_dash.export.journal.plots import Plot, plots
from projclust_dash.export.journal.word import Word
from projclust_dash.export.methods import methods_by_heading
from projclust_dash.export.run import Run
from projclust_dash.writing.association_tables import sections
from projclust_dash.writing.class_tables import class_tables
from projclust_dash.writing.methods import HEADINGS
from projclust_dash.writing.references import references
from projclust_dash.writing.replication import robust_results, robust_table
from projclust_dash.writing.results import result_paragraphs, sample_words

RESOLUTION = 300  # dots per inch, of the figures inside it
_CLASS_TITLES = {
    "class_fits": "The models that were fitted. The one reported is in bold.",
    "class_shares": "The classes' sizes in every model.",
    "classification": "How surely subjects were classified.",
    "class_parameters": "The parameters of the reported model.",
}


class _Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    note: str
    bold: int | None = None


class _Numbers:
    """Numbers the tables and figures in the order in which the text first cites them."""

    def __init__(self) -> None:
        self.tables: dict[str, _Table] = {}
        self.figures: dict[str, Plot] = {}

    def cited(
        self, text: str, tables: dict[str, _Table], figures: dict[str, Plot], places: dict[str, str]
    ) -> str:
        """The text with its marks of citation numbered. ``places`` gains each name's number."""

        def filled(match: re.Match[str]) -> str:
            for name in (name for name in match[1].split() if name not in places):
                if name in tables:
                    places[name] = f"Table {len(self.tables) + 1}"
                    self.tables[places[name]] = tables[name]
                elif name in figures:
                    places[name] = f"Figure {len(self.figures) + 1}"
                    self.figures[places[name]] = figures[name]
            return ", ".join(places[name] for name in match[1].split() if name in places)

        return re.sub("\0([a-z_ -]+)\0", filled, text)


def manuscript(run: Run, title: str) -> bytes:
    word, numbers, parts = Word(title), _Numbers(), methods_by_heading(run)
    for warning in _warnings(run):
        word.paragraph(warning, "Note", lead="Before you submit.")
    word.heading("Methods")
    for key, text in parts.items():
        word.heading(HEADINGS[key], 2)
        word.paragraph(text)
    word.heading("Results")
    written, every = list(parts.values()), list[dict[str, str]]()
    for described, checked in zip(run.shown, run.checked, strict=True):
        result, places = described.result, dict[str, str]()
        if len(run.shown) > 1:
            word.heading(f"Judged by {result.outline.band}", 2)
        sample = [] if every else [sample_words(described.associations)]
        tables, figures = _tables(described), plots(described, checked)
        paragraphs = [*sample, *result_paragraphs(described.findings)]
        if checked:
            title = "The clusters under other analyses, and in halves of the subjects."
            tables["robustness_table"] = _Table(title, *robust_table(checked.findings))
            paragraphs.append(robust_results(checked.findings))
        for text in paragraphs:
            written.append(numbers.cited(text, tables, figures, places))
            word.paragraph(written[-1])
        every.append(places)
    word.heading("Code")
    word.paragraph("This command, run in the folder that holds the data, repeats the analysis.")
    word.paragraph(provenance.command(run), "Code")
    word.heading("References")
    for work in references(" ".join([*written, checklist.CAPTION])):
        word.paragraph(work, "Note")
    _tables_and_figures(word, numbers)
    places = every[0] | {key: f"Methods: {HEADINGS[key]}" for key in parts}
    if not run.results[0].likeness:
        places["mixture"] = places["search"]
    word.heading("Reporting checklist", new_page=True)
    word.paragraph(checklist.CAPTION, "Caption", lead="Table S1.", keep=True)
    word.table(
        checklist.checklist(places | {"command": "Code", "attrition": "Results"}), numbers=False
    )
    word.paragraph("")
    return word.saved()


def _warnings(run: Run) -> list[str]:
    verdicts = (each for each in (run.posterior.verdict, run.check) if each.level != "good")
    return [" ".join([each.headline, *each.advice]) for each in verdicts]


def _tables(described: Description) -> dict[str, _Table]:
    result = described.result
    visits, about = visits_table(result.posterior.dataset)
    found = {
        "visits": _Table("The observed times and values.", visits, about),
        "cluster_table": _Table("The subjects in each cluster.", described.table(), TABLE_CAPTION),
    }
    if classes := described.latent_classes:
        for name, table in class_tables(classes).items():
            found[name] = _Table(_CLASS_TITLES[name], *table)
    for section in sections(described.associations):
        if section.table is not None:
            found[section.file] = _Table(
                f"{section.title}.", section.table, " ".join(section.notes)
            )
    return found


def _tables_and_figures(word: Word, numbers: _Numbers) -> None:
    word.heading("Tables", new_page=True)
    for name, table in numbers.tables.items():
        word.paragraph(table.title, "Caption", lead=f"{name}.", keep=True)
        word.table(table.frame, bold=table.bold)
        word.paragraph(table.note, "Note")
    word.heading("Figures", new_page=True)
    for name, plot in numbers.figures.items():
        word.picture(picture(plot))
        word.paragraph(plot.caption, "Caption", lead=f"{name}.")


def picture(plot: Plot) -> bytes:
    with paper.drawn(plot.draw, 2) as sheet:
        return sheet.saved("png", RESOLUTION)

"""``manuscript.docx``: a cover page for the author, the main text, and then its supplement."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from projclust_dash.export import provenance
from projclust_dash.export.journal import checklist, paper
from projclust_dash.export.journal.cover import write_cover
from projclust_dash.export.journal.exhibits import Exhibits, Numbered, Table
from projclust_dash.export.journal.plots import Plot
from projclust_dash.export.journal.word import Word
from projclust_dash.export.methods import Methods
from projclust_dash.export.run import Run
from projclust_dash.writing.paper.limitations import limitation_words
from projclust_dash.writing.paper.marks import to_fill
from projclust_dash.writing.paper.references import references
from projclust_dash.writing.paper.results import convergence_words, result_paragraphs, sample_words
from projclust_dash.writing.paper.robustness import robust_results
from projclust_dash.writing.phrases import paragraph

RESOLUTION = 300  # dots per inch, of the figures inside it
_SUPPLEMENT = "Further details are in the Supplement."
# Where the parts of the checklist are that are neither a table nor a figure
_PLACES = {
    "data": "Methods; Details of the methods",
    "missing": "Methods",
    "model": "Methods; Details of the methods",
    "search": "Methods",
    "command": "Code",
}


class Band(NamedTuple):
    """What the main text says of one band. Its words are empty where it is the only band."""

    words: str
    results: list[str]
    limitations: str


class Draft(NamedTuple):
    """The text of a manuscript, with its tables and figures numbered."""

    methods: Methods
    sample: str
    bands: list[Band]
    exhibits: list[Numbered]
    places: dict[str, str]  # the label of each of the first band's tables and figures

    @classmethod
    def of(cls, run: Run) -> "Draft":
        numbered, bands, every, sample = list[Numbered](), [], list[Exhibits](), ""
        for described, asked, checked in zip(run.shown, run.descriptions, run.checked, strict=True):
            result, found = described.result, described.findings
            words, robust = (
                result.outline.band if run.shown[1:] else "",
                checked.findings if checked else None,
            )
            every.append(own := Exhibits(described, checked, numbered, words))
            sample = sample or own.cited(sample_words(described.associations))
            results = result_paragraphs(found, asked.findings if result.instead_of else None)
            results += [robust_results(robust)] if robust else []
            limitations = limitation_words(found, result.posterior, run.check, robust)
            bands.append(Band(words, list(map(own.cited, results)), own.cited(limitations)))
        for own in every:
            own.number_the_rest()
        outlines = [each.result.outline for each in run.shown]
        sample = paragraph(convergence_words(run.posterior, outlines), sample)
        return cls(Methods.of(run), sample, bands, numbered, every[0].places)


def manuscript(run: Run, title: str) -> bytes:
    word, draft, pictures, lacking = Word(title), Draft.of(run), {}, set[str]()
    for label, exhibit, *_ in draft.exhibits:
        if isinstance(exhibit, Plot):
            with paper.drawn(exhibit.draw, 2) as sheet:
                pictures[label] = sheet.saved("png", RESOLUTION)
            lacking |= sheet.lacking
    write_cover(word, run, title, lacking)
    _main_text(word, draft)
    _exhibits(word, (each for each in draft.exhibits if each.is_main), pictures, "{}")
    _supplement(word, draft, run, pictures)
    return word.saved()


def _main_text(word: Word, draft: Draft) -> None:
    word.paragraph(to_fill("Title"), "Title", new_page=True)
    word.heading("Methods")
    word.heading("Statistical analysis", 2)
    *opening, closing = draft.methods.main
    for text in (*opening, paragraph(closing, _SUPPLEMENT)):
        word.paragraph(text)
    word.heading("Results")
    word.paragraph(draft.sample)
    for band in draft.bands:
        if band.words:
            word.heading(f"Judged by {band.words}", 2)
        for text in band.results:
            word.paragraph(text)
    word.heading("Limitations")
    for band in draft.bands:
        word.paragraph(band.limitations, lead=band.words and f"Judged by {band.words}.")
    _references(word, "References", 1, draft.methods.main)


def _references(word: Word, heading: str, level: int, texts: Iterable[str]) -> None:
    if works := references(" ".join(texts)):
        word.heading(heading, level)
    for work in works:
        word.paragraph(work, "Note")


def _exhibits(
    word: Word, exhibits: Iterable[Numbered], pictures: Mapping[str, bytes], heading: str
) -> None:
    """The tables, and then the figures. ``heading`` has a place for the word "tables"."""
    last = ""
    for label, own, is_main, band in sorted(exhibits, key=lambda each: each.label in pictures):
        if (kind := "figures" if label in pictures else "tables") != last:
            word.heading(heading.format(last := kind).capitalize(), 2 - is_main, new_page=True)
        judged = band and f"Subjects are judged by {band}."
        if isinstance(own, Table):
            word.paragraph(paragraph(own.title, judged), "Caption", lead=f"{label}.", keep=True)
            word.table(own.content.frame, bold=own.content.chosen)
            word.paragraph(own.content.caption, "Note")
        else:
            word.picture(pictures[label], f"{label}, a graph. {own.caption}")
            word.paragraph(paragraph(own.caption, judged), "Caption", lead=f"{label}.")


def _supplement(word: Word, draft: Draft, run: Run, pictures: Mapping[str, bytes]) -> None:
    word.heading("Supplement", new_page=True)
    word.heading("Details of the methods", 2)
    for text in draft.methods.details:
        word.paragraph(text)
    word.heading("Code", 2)
    word.paragraph("This command, run in the folder that holds the data, repeats the analysis.")
    word.paragraph(provenance.command(run), "Code")
    rest = [each for each in draft.exhibits if not each.is_main]
    notes = [each.exhibit.content.caption for each in rest if isinstance(each.exhibit, Table)]
    _references(
        word, "Supplementary references", 2, [*draft.methods.details, *notes, checklist.CAPTION]
    )
    _exhibits(word, rest, pictures, "supplementary {}")
    mixture = {} if run.results[0].likeness else {"mixture": _PLACES["model"]}
    word.heading("Reporting checklist", 2, new_page=True)
    word.paragraph(checklist.CAPTION, "Caption", keep=True)
    word.table(
        checklist.checklist(draft.places | _PLACES | mixture | checklist.gaps(run.shown[0])),
        numbers=False,
    )
    word.paragraph("")

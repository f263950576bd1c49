"""What every manuscript's text must keep to, whatever the options."""

import re

from projclust_dash.export.journal.exhibits import Table
from projclust_dash.export.journal.manuscript import Draft
from projclust_dash.writing.paper.marks import without_prompts

_BROKEN = r"\bnan\b|\bNone\b|\binf\b|[{}\0]|\(\)|\(;|; \)|  |\.\.(?!\S)| [.,;](?!\d)|× column"
_ADVICE = r"(?<!\w)--[a-z]|\b(?:you|your|Try|Use|Give|Choose|Check|See|Trust|Read)\b"


def main_text(draft):
    results = [text for band in draft.bands for text in (*band.results, band.limitations)]
    return [without_prompts(text) for text in (*draft.methods.main, draft.sample, *results)]


def captions(draft):
    own = [each.exhibit for each in draft.exhibits]
    return [
        f"{e.title} {e.content.caption}".strip() if isinstance(e, Table) else e.caption for e in own
    ]


def check_manuscript(run):
    """Its sentences are whole, give no advice, and use one word for the clusters."""
    draft = Draft.of(run)
    for text in (*main_text(draft), *draft.methods.without_prompts().details, *captions(draft)):
        assert not (fault := re.search(f"{_BROKEN}|{_ADVICE}", text)), (fault[0], text)
        assert text[-1] in ".”" and text.count("(") == text.count(")"), text
    main = [each for each in draft.exhibits if each.is_main]
    tables = [each.exhibit for each in main if isinstance(each.exhibit, Table)]
    assert 1 <= len(tables) <= 3 and len(main) - len(tables) == 2
    outlines = [each.result.outline for each in run.shown]
    if not any(each.instead_of or (each.latent and each.joins) for each in outlines):
        other = "cluster" if outlines[0].noun == "class" else "class"
        headings = [heading for table in tables for heading in table.content.frame]
        mixed = re.findall(
            rf"(?i)[^.]*\b{other}(?:e?s)?\b[^.]*", ". ".join([*main_text(draft), *headings])
        )
        assert not mixed, mixed
    return draft

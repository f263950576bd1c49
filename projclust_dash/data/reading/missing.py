"""Empties the cells that hold a code for missing, and points out codes that nobody named."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.codes import FIND, NONE, Code, codes_apart, means_no_answer, parse_codes
from projclust_dash.data.reading.cells.numbers import NumberReader, number
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.runs import column_runs, columns_named
from projclust_dash.data.reading.table import Decisions, Table, code, evenly_spaced, folded
from projclust_dash.data.wording import counted, exact, joined, quoted

_MOST_OTHERS = 300
_GLANCE = 5000  # cells of a column that the fit does not use, which decide whether all are read


class _Block(NamedTuple):
    """Columns that hold one thing, as a wide table's values do."""

    columns: list[int]
    cells: np.ndarray  # row by row
    numbers: Floats
    is_text: np.ndarray
    labels: dict[str, str]  # each value label's number

    def marked(self, codes: list[Code]) -> np.ndarray:
        words = {folded(each.text) for each in codes if np.isnan(each.low)}
        labelled = (text for label, text in self.labels.items() if folded(label) in words)
        found = np.zeros(len(self.cells), bool)
        for each in (*codes, *(own for text in labelled for own in parse_codes(text))):
            found |= (each.low <= self.numbers) & (self.numbers <= each.high)
        if words and self.is_text.any():
            texts = code(self.cells[self.is_text])
            found[self.is_text] |= np.array([folded(t) in words for t in texts.texts])[texts.codes]
        return found

    def suspects(self, subjects: Ints, by_size: bool) -> list[str]:
        numbers = [number(text) for label, text in self.labels.items() if means_no_answer(label)]
        found = {each for each in numbers if each is not None and (self.numbers == each).any()}
        if by_size:
            rest = np.where(np.isin(self.numbers, list(found)), np.nan, self.numbers)
            found.update(codes_apart(rest, subjects.repeat(len(self.columns))))
        texts = code(self.cells[self.is_text][:_GLANCE]).texts
        return [*map(exact, sorted(found)), *sorted(filter(means_no_answer, texts))]


def without_codes(
    profile: Profile, columns: Columns, subjects: Ints, decisions: Decisions
) -> Table:
    """The table with its codes emptied. One that names no column spares ids, and real times."""
    table, entries = profile.table, decisions.options.missing
    given = [code for entry in entries if entry not in (FIND, NONE) for code in parse_codes(entry)]
    scopes = {each.column: _scope(table, each.column, decisions) for each in given}
    categories = {table.find(name) for name in decisions.options.categories}
    times = {*columns.own_times, columns.time}
    emptied, odd, plain = [], dict[str, list[str]](), set[str]()
    for block in _blocks(profile, columns, subjects, bool(given), decisions):
        name, first = column_runs(table, block.columns)[0], block.columns[0]
        own = [each for each in given if first in scopes[each.column]]
        found = block.suspects(subjects, first not in categories)
        if first in times:  # a real time can be far from the others, so a code must be named too
            named = (c for text in found for c in parse_codes(text))
            general = [c for c in named if any(e.low <= c.low <= e.high for e in own)]
            owners = subjects.repeat(len(block.columns))  # and one that most subjects have is real
            general = [
                c for c in general if len(set(owners[block.numbers == c.low])) < subjects.max() / 2
            ]
            own, found = [*(each for each in own if each.column), *general], []
        marked = block.marked(own)
        found = [text for text in found if (block.marked(parse_codes(text)) & ~marked).any()]
        if found:
            odd[name] = found
            if FIND in entries:
                marked |= block.marked([each for text in found for each in parse_codes(text)])
        if first not in times:
            kept = block.numbers[~marked]
            kept = np.unique(kept[np.abs(kept) < 1e6])
            plain |= set(map(exact, kept[kept % 1 == 0].tolist())) - set(found)
        if marked.any():
            emptied.append((block, marked))
    _report(odd, plain, decisions)
    if given and not emptied and decisions.strict:
        decisions.note(
            f"No cell holds {joined([str(each) for each in given], 'or')}, given as missing."
        )
    return _emptied(table, emptied, decisions)


def _scope(table: Table, name: str, decisions: Decisions) -> set[int]:
    if not name:
        return set(range(len(table.names)))
    found = columns_named(table, name)
    if not found and decisions.strict:
        table.position(name, "one with a code for missing")
    return set(found)


def _blocks(
    profile: Profile, columns: Columns, subjects: Ints, every: bool, decisions: Decisions
) -> Iterator[_Block]:
    table = profile.table
    numbers = NumberReader(table, Decisions(decisions.options))  # whose notes nobody needs
    times = columns.own_times or ([] if columns.time is None else [columns.time])
    used = [columns.values, *([times] if every and times else []), *columns.covariates]
    taken = {*columns.subject, *times, columns.clock, *(c for own in used for c in own)}
    others = [[c] for c in range(len(table.names)) if c not in taken][:_MOST_OTHERS]

    def block(own: list[int], rows: slice | Ints) -> _Block:
        cells = np.column_stack([table.numeric(column)[rows] for column in own]).ravel()
        labels = {k: v for c in own for k, v in table.value_labels.get(table.names[c], {}).items()}
        return _Block(own, cells, *numbers.read(cells, ""), labels)

    glance = evenly_spaced(np.arange(profile.n_rows), _GLANCE)
    for own in (*used, *others):
        if (
            own in used
            or every
            or len(glance) == profile.n_rows
            or block(own, glance).suspects(subjects[glance], True)
        ):
            yield block(own, slice(None))


def _report(odd: dict[str, list[str]], plain: set[str], decisions: Decisions) -> None:
    """Record the codes that were found. One that is a real number elsewhere keeps its column."""
    options = decisions.options
    entries = [
        f"{name}={text}" if text in plain else text for name, texts in odd.items() for text in texts
    ]
    decisions.codes += [each for each in dict.fromkeys(entries) if each not in decisions.codes]
    if FIND in options.missing:
        decisions.settle(missing=(*(each for each in options.missing if each != FIND), *entries))
    elif odd and NONE not in options.missing:
        where = "; ".join(
            f"{joined([_shown(text) for text in texts])} in {_span(name)}"
            for name, texts in list(odd.items())[:6]
        )
        flags = " ".join(f"--missing {_shown(each)}" for each in list(dict.fromkeys(entries))[:9])
        decisions.note(
            f"These look like codes for missing, and were kept as values: {where}. To leave them "
            f"out, give {flags}."
        )


def _shown(text: str) -> str:
    return quoted(text) if number(text) is None else text


def _span(name: str) -> str:
    return " to ".join(map(quoted, name.split("..")))


def _emptied(table: Table, emptied: list[tuple[_Block, np.ndarray]], decisions: Decisions) -> Table:
    if not emptied:
        return table
    cells, labels, parts = table.cells.copy(), dict(table.value_labels), []
    for block, marked in emptied:
        rows, places = np.divmod(np.flatnonzero(marked), len(block.columns))
        cells[rows, np.array(block.columns)[places]] = ""
        texts = code(block.cells[marked]).texts
        for name in (table.names[column] for column in block.columns):
            if left := {k: v for k, v in labels.pop(name, {}).items() if v not in texts}:
                labels[name] = left
        texts = sorted(texts, key=lambda text: (number(text) or 0, text))
        shown = [*map(_shown, texts[:6]), *(["others"] if texts[6:] else [])]
        name = _span(column_runs(table, block.columns)[0])
        parts.append(f"{joined(shown)} in {name} ({counted(len(rows), 'cell')})")
    more = f"; and codes in {counted(len(parts) - 6, 'more column')}" if parts[6:] else ""
    decisions.note(f"Took as missing: {'; '.join(parts[:6])}{more}.")
    return replace(table, cells=cells, value_labels=labels)

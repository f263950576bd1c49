"""The steps from a file to a Dataset, in order."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import IO, Any

import numpy as np

from projclust_dash.data.assemble import (
    assemble,
    check_can_be_fitted,
    drop_subjects,
    exclude,
    with_summary,
)
from projclust_dash.data.codes import FIND
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.joining import gap_notes, joined
from projclust_dash.data.limits import Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading import notices
from projclust_dash.data.reading.cells.times import Times
from projclust_dash.data.reading.formats.delimited import read_delimited, split_lone_column
from projclust_dash.data.reading.formats.frames import frame_table
from projclust_dash.data.reading.formats.parquet import read_parquet
from projclust_dash.data.reading.formats.sheets import read_workbook
from projclust_dash.data.reading.formats.statistical import KINDS, read_statistical
from projclust_dash.data.reading.formats.unpacking import unpacked
from projclust_dash.data.reading.missing import without_codes
from projclust_dash.data.reading.nesting import check_within, note_nesting
from projclust_dash.data.reading.observations import extract
from projclust_dash.data.reading.others import other_columns
from projclust_dash.data.reading.structure import sideways
from projclust_dash.data.reading.structure.clocks import with_clock, with_numeric_durations
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.filters import filtered
from projclust_dash.data.reading.structure.further import further_options, outcome_names
from projclust_dash.data.reading.structure.header import make_table
from projclust_dash.data.reading.structure.imputations import check_copies, copies_of, one_copy
from projclust_dash.data.reading.structure.layouts import choose_layout
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.roles import (
    choose_columns,
    inherit,
    without_lacking_design,
)
from projclust_dash.data.reading.structure.runs import columns_named, stem
from projclust_dash.data.reading.structure.unheaded import with_names
from projclust_dash.data.reading.table import (
    Decisions,
    Grid,
    MissingColumnError,
    NoValuesError,
    Source,
    Table,
    folded,
)
from projclust_dash.data.reading.weights import note_weights
from projclust_dash.data.transforms import transform
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError, optional_advice


def _read_r(stream: IO[bytes], limits: Limits, decisions: Decisions) -> Table:
    from projclust_dash.data.reading.formats.r import read_r

    return read_r(stream, limits, decisions)


# The formats that name and type their own columns. Each imports its library when it is called.
TYPED_FORMATS: dict[str, Callable[[IO[bytes], Limits, Decisions], Table]] = {
    "parquet": read_parquet,
    "r": _read_r,
    **{kind: partial(read_statistical, kind) for kind in KINDS},
}


class Reader:
    """Reads one source. After a failure, ``table`` and ``decisions`` show how far it got.

    With a ``template`` it reads new subjects for a fit of that dataset.
    """

    def __init__(
        self, options: ReadOptions, limits: Limits | None = None, template: Dataset | None = None
    ) -> None:
        self.decisions = Decisions(options, strict=template is None)
        self._given, self._form = options, "typed"
        self.table: Table | None = None
        self.all_columns: tuple[str, ...] = ()  # before any is ignored or stacked
        self._distinguishing: list[str] = []  # columns that tell repeated rows apart
        self._limits = limits
        self._template = template

    def read(self, source: Source, name: str | None = None) -> Dataset:
        limits = self._limits or Limits.from_environment()
        if isinstance(source, str | os.PathLike):
            name = name or Path(source).name
            table = self._read_file(Path(source), limits)
        else:
            table = frame_table(source, limits)
        self.table, name, known = table, PureWindowsPath(name or "").name, self.decisions.options
        fitted = self._template.reading if self._template and not any(table.headers) else known
        if names := known.column_names or fitted.column_names:
            self.table = table = with_names(table, names)
        self.all_columns = table.names
        if self._template:
            known = without_lacking_design(table, self.decisions, self._template.reading)
        tables = copies_of(table, self.decisions) if known.imputation else [table]
        try:
            dataset = self._with_copies(tables, name, limits)
        except MissingColumnError as error:
            if not self._template:
                raise
            raise InputError(
                f"{error.cause} The file has {listed(error.present, 20)}. Name its columns as they "
                "were in the fitted file."
            ) from None
        if self.decisions.codes and not known.missing and not self._template:
            again = self._again(
                replace(known, missing=(FIND,), imputation=dataset.reading.imputation)
            )
            with suppress(InputError):
                object.__setattr__(
                    dataset, "without_codes", again._with_copies(tables, name, limits)
                )
        return dataset

    def _again(self, options: ReadOptions) -> "Reader":
        again = Reader(options, self._limits)
        again._given, again._form = self._given, self._form
        return again

    def _with_copies(self, tables: list[Table], name: str, limits: Limits) -> Dataset:
        """The first table's dataset, with those of any further imputations, read as it was."""
        first = self._dataset(tables[0], name, limits)
        if not tables[1:]:
            return first
        copies = tuple(
            self._again(first.reading)._dataset(each, name, limits) for each in tables[1:]
        )
        return replace(first, copies=copies, notes=(check_copies(first, copies), *first.notes))

    def _dataset(self, table: Table, name: str, limits: Limits) -> Dataset:
        decisions, template = self.decisions, self._template
        finds_codes = FIND in decisions.options.missing
        dataset = joined(self._outcomes(table, name, limits))
        if decisions.options.order and not decisions.words:
            raise InputError(
                f"--order has {listed(decisions.options.order)}, which no outcome has among its "
                "values. Give the words of the value column, or leave it out."
            )
        dataset = exclude(dataset, decisions.options.exclude)
        if fewest := decisions.options.min_observations:
            reason = f"fewer than {counted(fewest, 'observation')}"
            counts = np.sum([outcome.counts for outcome in dataset.outcomes], axis=0)
            dataset = drop_subjects(dataset, counts < fewest, reason)
        dataset = Dataset.of_outcomes(map(with_summary, dataset.outcomes))
        remarks = self._remarks(dataset)
        if not template:
            remarks += notices.unused_options(self._given, decisions, dataset, self._form)
        if template:
            _check_same_times(dataset, template)
        else:
            check_can_be_fitted(dataset)
        remarks += _zeros_notes(dataset)
        dataset = transform(dataset)
        if not template:
            check_can_be_fitted(dataset)
        decisions.options = dataset.reading
        left_out = map(notices.dropped_note, dataset.dropped)
        labels = tuple(table.column_labels.items())[:1000]
        return replace(
            Dataset.of_outcomes(replace(each, column_labels=labels) for each in dataset.outcomes),
            notes=(*decisions.notes, *left_out, *remarks, *gap_notes(dataset)),
            label_guessed=self._given.label is None,
            alternatives=tuple(decisions.alternatives),
            found_codes=tuple(decisions.codes) if finds_codes else (),
        )

    def _remarks(self, dataset: Dataset) -> list[str]:
        """Notes on what looks odd in the data, such as repeated rows or a code like -999."""
        if not dataset.n_observations:
            return []
        return optional_advice(
            "the notes on the data",
            lambda: notices.data_notes(
                dataset.alone(), self._distinguishing, new=bool(self._template)
            ),
            ["The data could not be checked for repeated rows and codes for missing values."],
        )

    def _outcomes(self, table: Table, source_name: str, limits: Limits) -> list[Dataset]:
        decisions = self.decisions
        if not decisions.options.also:
            return [self._outcome(table, decisions, self._template, source_name, limits)]
        fitted = self._template.outcomes if self._template else ()

        def read(position: int, decisions: Decisions) -> Dataset:
            try:
                return self._outcome(
                    table, decisions, fitted[position] if fitted else None, source_name, limits
                )
            except NoValuesError:
                if not fitted:
                    raise
                empty = replace(fitted[position], others=(), dropped=()).take(np.arange(0))
                kind = _time_kind(fitted[position])
                return replace(empty, time_kind=kind, plain_name="", name_pattern="{}")

        given = decisions.options.missing
        outcomes = [read(0, decisions)]
        first = decisions.options if outcomes[0].n_observations else outcomes[0].reading
        if unknown := [
            each for each in first.log_also if folded(each) not in map(folded, first.also)
        ]:
            raise InputError(
                f"--log-also has {listed(unknown)}, which is not given to --also. Add it."
            )
        extra = [
            Decisions(
                replace(further_options(table, first, choice), missing=given),
                words=decisions.words,
                codes=decisions.codes,
                strict=decisions.strict,
            )
            for choice in first.also
        ]
        shown = self.table, self._distinguishing
        outcomes += [read(position, own) for position, own in enumerate(extra, 1)]
        self.table, self._distinguishing = shown
        if not any(outcome.n_observations for outcome in outcomes):
            raise InputError("The file has no values of any outcome. Check its columns.")
        names = outcome_names([first, *(own.options for own in extra)])
        for name, own, outcome in zip(names[1:], extra, outcomes[1:], strict=True):
            lost = [
                notices.dropped_note(each) for each in outcome.dropped if each.unit != "subject"
            ]
            for note in (note for note in (*own.notes, *lost) if note not in decisions.notes):
                decisions.note(f"For {quoted(name)}: {note}")
        kept = tuple(each for each in outcomes[0].dropped if each.unit != "subject")
        codes = tuple(code for own in (decisions, *extra) for code in own.options.missing)
        reading = replace(outcomes[0].reading, missing=codes)
        outcomes[0] = replace(outcomes[0], dropped=kept, reading=reading)
        return [replace(each, value_name=name) for each, name in zip(outcomes, names, strict=True)]

    def _outcome(
        self,
        table: Table,
        decisions: Decisions,
        template: Dataset | None,
        source_name: str,
        limits: Limits,
    ) -> Dataset:
        self.table = one_copy(filtered(table, decisions), decisions)
        fitted = template.reading if template else None
        profile = self._arranged(Profile(self.table), decisions, limits, fitted)
        self.table, guessed_subject = profile.table, not decisions.options.subject
        columns, ids = choose_columns(profile, decisions, fitted)
        table = without_codes(profile, columns, ids.codes, decisions)
        if (table := with_numeric_durations(table, columns, decisions)) is not profile.table:
            profile = Profile(table)
        if columns.time is not None and columns.clock is not None:
            profile = Profile(with_clock(profile, columns.time, columns.clock, decisions))
        observations, times, read = extract(
            profile, columns, ids, decisions, limits, template, guessed_subject
        )
        options, categories = decisions.options, read.categories
        if (
            options.event
            and not options.also
            and folded(options.event) not in map(folded, categories or ())
        ):
            words = f"Choose among {listed(categories)}." if categories else "Leave it out."
            raise InputError(
                f"--event is {quoted(options.event)}, which is not one of the outcome's two "
                f"words. {words}"
            )
        known = template.covariate_columns if template else None
        dataset = _named(
            assemble(observations, known, options.label or "label"), times, decisions, source_name
        )
        del observations
        if not template:
            curves = {stem(table, columns_named(table, n)) for n in options.covariate_curves}
            own = (replace(each, curve=each.name in curves) for each in dataset.covariate_columns)
            dataset = replace(dataset, covariate_columns=tuple(own))
        when = np.zeros(profile.n_rows) if columns.time is None else times.values
        owners = ids.positions(dataset.subjects)
        others = other_columns(profile, columns, owners, when, dataset, decisions)
        if not (template or options.weight):
            note_weights(others, decisions)
        if decisions.options.within:
            check_within(replace(dataset, columns=others), decisions.options.within)
        elif not template:
            optional_advice(
                "nesting", partial(note_nesting, profile, owners, dataset, decisions), None
            )
        self._distinguishing = (
            _distinguishing_columns(profile, columns) if len(notices.repeated_rows(dataset)) else []
        )
        return replace(
            dataset,
            columns=others,
            histories=True,
            categories=categories,
            grades=read.grades,
            graded_words=read.graded_words,
        )

    def _read_file(self, path: Path, general: Limits) -> Table:
        decisions = self.decisions
        with unpacked(path, general, decisions) as (stream, kind, limits):
            if kind in TYPED_FORMATS:
                return TYPED_FORMATS[kind](stream, limits, decisions)
            self._form = "workbook" if kind == "workbook" else "text"
            if kind == "workbook":
                grid = read_workbook(stream, limits, decisions)
            else:
                grid = read_delimited(stream, limits, decisions, self._other_columns)
        return make_table(split_lone_column(grid, limits), decisions)

    def _arranged(
        self, profile: Profile, decisions: Decisions, limits: Limits, fitted: ReadOptions | None
    ) -> Profile:
        """Settle the layout. A column for each subject is turned into a long table."""
        options, table = decisions.options, profile.table
        # Format 1 saved that layout as the long table that it made of all the columns.
        saved = options.layout == "long" and options.subject == (sideways.SUBJECT,)
        if (
            saved
            and table.find(sideways.SUBJECT) is None
            and sideways.time_column(profile) is not None
        ):
            return Profile(sideways.stack(profile, decisions, limits, everything=True))
        if fitted:
            inherit(profile, decisions, fitted)
        layout = choose_layout(profile, decisions)
        if (
            fitted
            and fitted.layout == "columns"
            and not (options.layout or decisions.options.value)
        ):
            layout = "columns"
        if layout == "columns":
            profile = Profile(sideways.stack(profile, decisions, limits))
        decisions.settle(layout=layout)
        return profile

    def _other_columns(self, start: Grid) -> int | None:
        """How many columns are not times, if a table that starts like this is wide."""
        decisions = Decisions(self.decisions.options)
        try:
            table, names = make_table(start, decisions), decisions.options.column_names
            profile = Profile(with_names(table, names) if names else table)
            decisions.settle(layout=choose_layout(profile, decisions))
            if decisions.options.layout != "wide":
                return None
            columns, _ = choose_columns(profile, decisions, None)
        except InputError:
            return None  # the whole table will show what is wrong
        return len(table.names) - len(columns.values)


def _named(dataset: Dataset, times: Times, decisions: Decisions, source_name: str) -> Dataset:
    options, unit = decisions.options, times.unit
    known = dataset.times
    if not unit and not options.time and ((known % 1 == 0) & (abs(known - 1950) <= 200)).all():
        unit = "years"
    time_name = "date" if times.kind == "date" else unit.removesuffix("s") or "time"
    return replace(
        dataset,
        subject_name=" / ".join(options.subject) or "subject",
        time_name=times.name or time_name,
        value_name=options.value or "value",
        time_kind=times.kind,
        time_unit=unit,
        reading=options,
        source_name=source_name,
        dropped=tuple(decisions.dropped),
    )


def _distinguishing_columns(profile: Profile, columns: Columns) -> list[str]:
    """The columns that, added to the id, would leave no subject with a time twice."""
    key = [*columns.subject, *([] if columns.time is None else [columns.time])]
    if not key:
        return []
    groups = profile.groups(key)
    used = {*key, *columns.values}
    others = [c for c in range(len(profile.table.names)) if c not in used][:30]
    others = [c for c in others if not profile.has_fractions(c) and not profile.numbers_rows(c)]
    most = max(30, int(np.bincount(groups).max()))
    return [
        profile.table.names[column]
        for column in others
        if len(set(profile.sample(column))) <= most
        and profile.pairs(groups, column) == profile.n_rows
    ]


def _zeros_notes(dataset: Dataset) -> list[str]:
    """Zeros have logarithms only as values below a floor, and are refused where there is none."""
    return [
        f"Took {counted(count, 'zero')} in {quoted(each.value_name)} as at or below the floor."
        for each in dataset.outcomes
        if each.reading.log and (count := int(np.sum(each.values == 0)))
    ]


def _time_kind(template: Dataset) -> Any:
    return template.as_read.time_kind if template.as_read else template.time_kind


def _check_same_times(dataset: Dataset, template: Dataset) -> None:
    if dataset.time_kind != (fitted := _time_kind(template)):
        raise InputError(
            f"The fitted data has {fitted}s as times, and this file has {dataset.time_kind}s. "
            "Write the times in the same way."
        )

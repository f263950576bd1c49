"""The steps from a file to a Dataset, in order."""

import os
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from projclust_dash.data.assemble import (
    assemble,
    check_can_be_fitted,
    drop_subjects,
    exclude,
    with_summary,
)
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.limits import Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading import notices
from projclust_dash.data.reading.cells.times import Times
from projclust_dash.data.reading.formats.delimited import read_delimited, split_lone_column
from projclust_dash.data.reading.formats.frames import frame_table
from projclust_dash.data.reading.formats.sheets import read_workbook
from projclust_dash.data.reading.formats.unpacking import unpacked
from projclust_dash.data.reading.observations import extract
from projclust_dash.data.reading.others import other_columns
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.header import make_table
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.roles import choose_columns
from projclust_dash.data.reading.structure.stacking import stack_if_sideways
from projclust_dash.data.reading.table import Findings, Grid, Source, Table
from projclust_dash.data.transforms import transform
from projclust_dash.data.wording import counted
from projclust_dash.errors import InputError


class Reader:
    """Reads one source. After a failure, ``table`` and ``findings`` show how far it got.

    With a ``template`` it reads new subjects for a fit of that dataset.
    """

    def __init__(
        self, options: ReadOptions, limits: Limits | None = None, template: Dataset | None = None
    ) -> None:
        self.findings = Findings(options)
        self.table: Table | None = None
        self._limits = limits
        self._template = template

    def read(self, source: Source, name: str | None = None) -> Dataset:
        limits = self._limits or Limits.from_environment()
        findings, template = self.findings, self._template
        if isinstance(source, str | os.PathLike):
            name = name or Path(source).name
            self.table = self._read_file(Path(source), limits)
        else:
            self.table = frame_table(source, limits)

        self.table = stack_if_sideways(self.table, findings, limits)
        profile = Profile(self.table)
        columns, ids = choose_columns(profile, findings, template.reading if template else None)
        known = template.covariate_columns if template else None
        day_first = template.reading.day_first if template else None
        observations, times = extract(self.table, columns, ids, findings, limits, known, day_first)
        dataset = assemble(observations, known, findings.options.label or "label")
        dataset = self._named(dataset, times, PureWindowsPath(name or "").name)
        del observations
        when = (
            np.zeros(profile.n_rows)
            if columns.time is None
            else times.values[self.table.coded(columns.time).codes]
        )
        owners = ids.positions(dataset.subjects)
        others = other_columns(profile, columns, owners, when, dataset.n_subjects, findings.options)
        dataset = replace(dataset, columns=others)

        dataset = exclude(dataset, findings.options.exclude)
        if fewest := findings.options.min_observations:
            reason = f"fewer than {counted(fewest, 'observation')}"
            dataset = drop_subjects(dataset, dataset.counts < fewest, reason)
        dataset = with_summary(dataset)
        repeats = len(notices.repeated_rows(dataset))
        spare = _telling_apart(profile, columns) if repeats else []
        remarks = notices.data_notes(dataset, spare)
        if template:
            _check_same_times(dataset, template)
        else:
            check_can_be_fitted(dataset)
        dataset = transform(dataset)
        if not template:
            check_can_be_fitted(dataset)
        findings.options = dataset.reading
        left_out = map(notices.dropped_note, dataset.dropped)
        return replace(dataset, notes=(*findings.notes, *left_out, *remarks))

    def _read_file(self, path: Path, limits: Limits) -> Table:
        with unpacked(path, limits, self.findings) as (stream, is_workbook):
            if is_workbook:
                grid = read_workbook(stream, limits, self.findings)
            else:
                grid = read_delimited(stream, limits, self.findings, self._other_columns)
        return make_table(split_lone_column(grid, limits), self.findings)

    def _other_columns(self, start: Grid) -> int | None:
        """How many columns are not times, if a table that starts like this is wide."""
        findings = Findings(self.findings.options)
        try:
            table = make_table(start, findings)
            columns, _ = choose_columns(Profile(table), findings, None)
        except InputError:
            return None  # the whole table will show what is wrong
        return len(table.names) - len(columns.values) if columns.time is None else None

    def _named(self, dataset: Dataset, times: Times, source_name: str) -> Dataset:
        options, unit = self.findings.options, times.unit
        known = dataset.times
        if not unit and not options.time and ((known % 1 == 0) & (abs(known - 1950) <= 200)).all():
            unit = "years"
        time_name = "date" if times.kind == "date" else unit.removesuffix("s") or "time"
        return replace(
            dataset,
            subject_name=" / ".join(options.subject) or "subject",
            time_name=options.time or time_name,
            value_name=options.value or "value",
            time_kind=times.kind,
            time_unit=unit,
            reading=options,
            source_name=source_name,
            dropped=tuple(self.findings.dropped),
        )


def _telling_apart(profile: Profile, columns: Columns) -> list[str]:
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


def _check_same_times(dataset: Dataset, template: Dataset) -> None:
    fitted = template.as_read.time_kind if template.as_read else template.time_kind
    if dataset.time_kind != fitted:
        raise InputError(
            f"The fitted data has {fitted}s as times, and this file has {dataset.time_kind}s. "
            "Write the times in the same way."
        )

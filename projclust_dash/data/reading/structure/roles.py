"""The user's choice of columns, completed by guesses."""

from collections.abc import Sequence
from functools import partial

from projclust_dash.data.assemble import Coded
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.cells.answers import MOST_WORDS
from projclust_dash.data.reading.cells.kinds import name_score
from projclust_dash.data.reading.structure import guessing, runs, wide
from projclust_dash.data.reading.structure.clocks import day_and_clock
from projclust_dash.data.reading.structure.columns import Columns, subject_ids
from projclust_dash.data.reading.structure.long import (
    MOST_RIVALS,
    long_columns,
    no_time_headers,
    with_outer_id,
)
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.readings import Readings
from projclust_dash.data.reading.table import Decisions, Table
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError


def choose_columns(
    profile: Profile, decisions: Decisions, fitted: ReadOptions | None
) -> tuple[Columns, Coded]:
    """Every column's role, and each row's id, once the layout is settled.

    ``fitted`` is how the fitted data was read.
    """
    table = profile.table
    options = decisions.options
    subject = list(dict.fromkeys(table.position(name, "subject") for name in options.subject))
    label = table.position(options.label, "label") if options.label else None
    is_wide, names = options.layout == "wide", options.all_covariates
    find = partial(runs.required, table) if is_wide else lambda *named: [table.position(*named)]
    chosen = {tuple(find(name, "covariate")): name for name in names}
    taken = {*subject, *(c for own in chosen for c in own), *([] if label is None else [label])}
    # What subjects are nested in may well be a part of their id, but is never guessed to be more.
    nest = options.within if options.within and table.find(options.within) not in subject else None
    spoken_for = {
        column
        for name in (*options.also, options.exposure, options.weight, options.imputation, nest)
        for column in (runs.columns_named(table, name) if name else ())
        if not options.time_columns or name not in options.also
    }
    taken |= spoken_for
    time = clock = None
    if is_wide:
        values, own_times = _wide_columns(profile, decisions, taken)
        subject = subject or guessing.guess_wide_subject(profile, {*values, *own_times, *taken})
        if not fitted:
            others = Readings(profile, {*values, *own_times, *_in_runs(profile, values, taken)})
            subject = with_outer_id(others, tuple(subject), None, decisions)
    else:
        subject, time, value = long_columns(profile, decisions, subject, taken, fitted)
        if options.clock and not table.stacked:
            clock = table.position(options.clock, "time of day")
        elif not options.time and (
            pair := day_and_clock(profile, subject, time, {*taken, *subject, value})
        ):
            time, clock = pair
        values, own_times = [value], []
        decisions.settle(time=table.names[time], value=table.names[value], time_columns=())
    decisions.settle(subject=tuple(table.names[column] for column in subject))
    covariates = [runs.paired(table, name, values, "covariate") for name in chosen.values()]
    ids = subject_ids(profile, subject, decisions, long=not is_wide)
    used = {*subject, *values, *own_times, *taken, *([] if time is None else [time])}
    if options.label is None:
        label = guessing.guess_label(profile, ids.codes, used | _in_runs(profile, values, used))

    def spelt(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(runs.column_runs(table, find(n, "covariate"))[0] for n in names))

    decisions.settle(
        label="" if label is None else table.names[label],
        covariates=spelt(options.covariates),
        covariate_curves=spelt(options.covariate_curves),
        categories=tuple(
            runs.column_runs(table, find(n, "category"))[0]
            for n in options.categories
            if decisions.strict or runs.columns_named(table, n)
        ),
        weight=options.weight and table.names[table.position(options.weight, "weight")],
        within=options.within
        and table.names[table.position(options.within, "one that subjects are nested in")],
    )
    _report(options, decisions)
    columns = Columns(subject, time, values, label, covariates, clock, own_times)
    _check_distinct(columns, table.names)
    if is_wide:
        used |= _offer_runs(profile, values, used, decisions)
    if is_wide and not (options.time_columns or options.value):
        wide.check_other_columns(
            profile, values, {*used, *([] if label is None else [label])}, decisions
        )
    return columns, ids


def _in_runs(profile: Profile, values: list[int], taken: set[int]) -> set[int]:
    found = runs.partners(profile.table, values, taken) if len(values) > 1 else []
    return {column for own in found for column in own}


def _wide_columns(
    profile: Profile, decisions: Decisions, taken: set[int]
) -> tuple[list[int], list[int]]:
    """The columns of the values, and those of each subject's own times if there are any."""
    table, options, time = profile.table, decisions.options, decisions.options.time
    named = options.time_columns or tuple(filter(None, [options.value]))
    values = wide.chosen_time_columns(table, named)
    if options.value and (
        len(values) < 2 or runs.required(table, options.value, "value") != values
    ):
        raise InputError(
            f"The value {quoted(options.value)} is not the columns of a wide table. Give those as "
            "a run FIRST..LAST, or choose the long layout."
        )
    own = runs.columns_named(table, time or "")
    if not (
        values := values or wide.find_time_columns(profile, {*taken, *own}, options.replicates)
    ):
        raise no_time_headers(table.names)
    clocks = (each for each in runs.partners(table, values, taken) if runs.is_clock(profile, each))
    value_runs = runs.column_runs(table, values)
    if not time and (clock := next(clocks, None)):
        run, ends = runs.column_runs(table, clock)[0], _ends(profile, clock)
        own_times = f"each subject's own times from {ends}"
        numbered = "the waves' numbers as the times"
        if named:
            decisions.note(
                f"{ends} look like each subject's own times. To use them, give --time {run}."
            )
            decisions.offer(numbered, own_times, time=run)
        else:
            time = run
            decisions.note(f"Each value's time is the subject's own, as with --time {run}.")
    if not named and not name_score(runs.stem(table, values), "value"):
        _offer_other_values(profile, values, taken, decisions)
    own = runs.paired(table, time, values, "time") if time else []
    decisions.settle(
        time=runs.column_runs(table, own)[0] if own else None, value=None, time_columns=value_runs
    )
    decisions.runs += [decisions.options.time] if decisions.options.time else []
    return values, own


def _offer_other_values(
    profile: Profile, values: list[int], taken: set[int], decisions: Decisions
) -> None:
    """Any other run of measurements with the same waves would do as well as the first."""
    for own in runs.partners(profile.table, values, taken)[:MOST_RIVALS]:
        kinds = (len(set(profile.sample(each[0]))) > MOST_WORDS for each in (values, own))
        if len(set(kinds)) == 1 and not runs.is_clock(profile, own):
            taken_words, other = (f"{_ends(profile, each)} as the values" for each in (values, own))
            decisions.offer(taken_words, other, time_columns=runs.column_runs(profile.table, own))


def _ends(profile: Profile, columns: list[int]) -> str:
    return " to ".join(quoted(profile.table.names[columns[end]]) for end in (0, -1))


def _offer_runs(
    profile: Profile, values: list[int], taken: set[int], decisions: Decisions
) -> set[int]:
    """Point out the runs that have the values' waves, and return their columns."""
    found = runs.partners(profile.table, values, taken)
    decisions.runs += [runs.column_runs(profile.table, own)[0] for own in found]
    others = [own for own in found if not runs.is_clock(profile, own)]
    if others and not decisions.options.also:
        run = runs.column_runs(profile.table, others[0])[0]
        more = f", with {counted(len(others) - 1, 'more run')}" if others[1:] else ""
        decisions.note(
            f"{_ends(profile, others[0])} pair with the values{more}. For a covariate that "
            f"changes, give --covariate {run}; for a further outcome, --also {run}."
        )
    return {column for own in found for column in own}


def without_lacking_design(table: Table, decisions: Decisions, fitted: ReadOptions) -> ReadOptions:
    """A second cohort need not be imputed or nested as the fitted one was."""
    options = decisions.options
    if options.within and options.within == fitted.within and table.find(options.within) is None:
        decisions.settle(within=None)
        decisions.note(f"There is no column {quoted(options.within)}, so no subjects are nested.")
    if options.imputation and options.imputation == fitted.imputation:
        column = table.find(options.imputation)
        if column is None or len(set(table.cells[:, column])) == 1:
            decisions.settle(imputation=None)
    return decisions.options


def inherit(profile: Profile, decisions: Decisions, fitted: ReadOptions) -> None:
    """Take the fitted data's columns wherever the user names no others."""
    options, table = decisions.options, profile.table
    covariates = options.covariates or fitted.covariates
    if len(covariates) != len(fitted.covariates):
        raise InputError(
            f"The fit has the covariates {listed(fitted.covariates) or '(none)'}. "
            "Name one column for each, in that order."
        )

    def present(*names: str | None) -> bool:
        return all(name and table.find(name) is not None for name in names)

    decisions.settle(covariates=covariates)
    if (
        not options.time
        and fitted.layout == "wide"
        and len(runs.columns_named(table, fitted.time or "")) > 1
    ):
        decisions.settle(time=fitted.time, time_columns=options.time_columns or fitted.time_columns)
        options = decisions.options
    if not options.subject and present(*fitted.subject):
        decisions.settle(subject=fitted.subject)
    if options.label is None:
        decisions.settle(label=fitted.label if present(fitted.label) else "")
    if options.layout != "wide" and not options.time_columns:
        if not options.time and present(fitted.time):
            decisions.settle(time=fitted.time)
            if not options.clock and present(fitted.clock):
                decisions.settle(clock=fitted.clock)
        if not options.value and present(fitted.value):
            decisions.settle(value=fitted.value)
    if fitted.time_columns and not options.time_columns and options.layout != "long":
        try:
            same = wide.chosen_time_columns(table, fitted.time_columns)
        except InputError:
            return  # the new subjects have other times
        if not set(same) & set(wide.find_time_columns(profile, ())):
            decisions.settle(time_columns=fitted.time_columns)


def _report(asked: ReadOptions, decisions: Decisions) -> None:
    taken = decisions.options
    guesses = []
    if taken.subject and not asked.subject:
        guesses.append(f"{listed(taken.subject)} as the subject")
    if taken.time_columns and not (asked.time_columns or asked.value):
        spans = [span.replace("..", " to ") for span in taken.time_columns]
        role = "values" if taken.time else "times"
        guesses.append(f"the columns {listed(spans, 3)} as the {role} of a wide table")
    for role in ("time", "value", "label"):
        if (name := getattr(taken, role)) and not getattr(asked, role):
            guesses.append(f"{quoted(name.replace('..', ' to '))} as the {role}")
    if guesses:
        decisions.notes.insert(0, f"Guessed {', '.join(guesses)}.")


def _check_distinct(columns: Columns, names: Sequence[str]) -> None:
    """A label may also be a part of the id or a covariate, and the time may be a covariate."""
    clashes: list[tuple[str, list[int], str, Sequence[int | None]]] = [
        ("subject", columns.subject, "value", columns.values),
        ("subject", columns.subject, "time", [columns.time]),
        ("value", columns.values, "time", [columns.time, *columns.own_times]),
        ("covariate", [c for own in columns.covariates for c in own], "value", columns.values),
        ("value", columns.values, "label", [columns.label]),
    ]
    for role, first, other_role, second in clashes:
        if both := sorted(set(first).intersection(second)):
            raise InputError(
                f"The column {quoted(names[both[0]])} is chosen as both the {role} and the "
                f"{other_role}. Choose another column for one of them."
            )

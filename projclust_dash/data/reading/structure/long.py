"""The layout with a row for each observation: its best reading, taken, asked about or refused."""

from collections.abc import Sequence

from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.readings import Reading, Readings, Subject, is_prose
from projclust_dash.data.reading.table import Decisions
from projclust_dash.data.wording import counted, joined, listed, quoted
from projclust_dash.errors import InputError

MOST_RIVALS = 3


def long_columns(
    profile: Profile,
    decisions: Decisions,
    subject: list[int],
    taken: set[int],
    fitted: ReadOptions | None,
) -> tuple[list[int], int, int]:
    """The subject, the time and the value. ``fitted`` is how the fitted data was read."""
    options, table = decisions.options, profile.table
    if options.time_columns:
        raise InputError(
            "Time columns are for a wide table. Leave them out, or choose that layout."
        )
    time_name, value_name = options.time, options.value
    if fitted and any(table.headers):  # a guess could give new subjects another measurement
        time_name, value_name = time_name or fitted.time, value_name or fitted.value
    time = table.position(time_name, "time") if time_name else None
    value = table.position(value_name, "value") if value_name else None
    readings = Readings(profile, taken | {each for each in (time, value) if each is not None})
    if not (found := readings.ranked(tuple(subject), time, value)):
        raise _too_few_columns(table.names)
    best, *rivals = found
    if best.value is None:
        raise _no_value(readings, best)
    if time is None and not fitted:
        _check_rows_repeat(readings, best, bool(subject))
    if value is None:
        _check_value(readings, best, guessed_time=time is None)
    if fitted:
        return list(best.subject), best.time, best.value
    if not options.pool:
        _check_time_changes(readings, best, guessed=time is None)
    if time is None:
        rivals += [best._replace(time=column) for column in readings.other_clocks(best)[:1]]
    for rival in rivals[:MOST_RIVALS]:
        _offer(table.names, best, rival, decisions)
    return with_outer_id(readings, best.subject, best.time, decisions), best.time, best.value


def _offer(names: Sequence[str], best: Reading, rival: Reading, decisions: Decisions) -> None:
    def roles(reading: Reading) -> dict[str, tuple[str, ...]]:
        columns = {"subject": reading.subject, "time": [reading.time], "value": [reading.value]}
        return {
            role: tuple(names[c] for c in own if c is not None) for role, own in columns.items()
        }

    own, other = roles(best), roles(rival)
    differing = [role for role in own if own[role] != other[role]]
    taken, instead = (
        joined([f"{listed(each[role])} as the {role}" for role in differing])
        for each in (own, other)
    )
    if other["value"]:
        choices = {role: other[role] if role == "subject" else other[role][0] for role in differing}
        decisions.offer(taken, instead, **choices)


def _too_few_columns(names: Sequence[str]) -> InputError:
    return InputError(
        "A subject, a time and a value column are needed, or a column for each time, but "
        f"one is missing among the {counted(len(names), 'column')} {listed(names, 10)}. "
        "Add it, or check the separator and the header row."
    )


def no_time_headers(names: Sequence[str]) -> InputError:
    return InputError(
        f"No times were found in the headers {listed(names, 8)}. With a row for each subject, "
        "name the time columns with numbers, such as 0, 4, 8 or week_0, week_4, or with dates. "
        "With a row for each observation, choose the subject, time and value columns."
    )


def _no_value(readings: Readings, best: Reading) -> InputError:
    profile = readings.profile
    others = (c for c in readings.free if c not in (*best.subject, best.time))
    if not (prose := [profile.table.names[c] for c in others if is_prose(profile, c)]):
        return _too_few_columns(profile.table.names)
    return InputError(
        f"No column will do as the value: beside the subject and the time there is only free text, "
        f"in {listed(prose)}. Add a column of measurements, or name one with --value."
    )


def _check_value(readings: Readings, best: Reading, *, guessed_time: bool) -> None:
    """Refuse a value that is plainly a label or a clock, or a time that plainly is none."""
    profile, (_, subject, time, value) = readings.profile, best
    assert value is not None
    is_label = profile.kind(value) == "text" and profile.named(value, "label") == 4
    is_words = profile.kind(time) == "text" and not profile.is_numbered(time)
    is_no_time = profile.named(time, "value") == 4 or (is_words and not profile.named(time, "time"))
    if is_label or (guessed_time and is_no_time):
        raise _too_few_columns(profile.table.names)
    courses = readings.courses(subject)
    if (
        courses.sizes.mean() >= 3
        and len(readings.free) > 3
        and not profile.named(value, "value")
        and not profile.varies_within(courses.groups, value)
    ):
        raise InputError(
            "No column looks like a measurement, since only the time changes within subjects. Add "
            "one, or name the columns with --subject, --time and --value."
        )
    rises = profile.kind(value) == "number" and courses.follows(value, time)
    if rises and readings.is_clock(subject, time, value):
        raise InputError(
            f"No column looks like a measurement. {quoted(profile.table.names[value])} only keeps "
            f"pace with {quoted(profile.table.names[time])}, as a second clock would. If it is "
            "the value all the same, name it with --value."
        )


def _check_rows_repeat(readings: Readings, best: Reading, chosen_subject: bool) -> None:
    """Refuse to take a measurement for the time in a table with a row for each subject."""
    profile, courses = readings.profile, readings.courses(best.subject)
    is_id = chosen_subject or profile.named(best.subject[-1], "subject") >= 1.5
    if profile.named(best.time, "time") >= 3:
        if not is_id and profile.has_fractions(best.subject[-1]) and courses.sizes.mean() < 2:
            raise no_time_headers(profile.table.names)
        return
    first = profile.free(())[0]
    has_own_rows = (
        not is_id
        and profile.is_unique(first)
        and (profile.kind(first) == "text" or profile.named(first, "subject") >= 3)
    )
    if courses.sizes.max() == 1 or (has_own_rows and courses.order(best.time) < 0.9):
        raise no_time_headers(profile.table.names)


def _check_time_changes(readings: Readings, best: Reading, *, guessed: bool) -> None:
    """A column that is the same on all of a subject's rows is not the time, whatever its name.

    Nor is an unnamed column taken in its place, if the file calls that one the time.
    """
    profile, courses, time = readings.profile, readings.courses(best.subject), best.time
    names = profile.table.names
    if guessed and profile.named(time, "time") < 1.5:
        named = [profile.table.find("time"), best.value]
        time = next((c for c in named if c is not None and profile.named(c, "time") >= 1.5), time)
    if (
        courses.sizes.mean() < 1.5
        or profile.distinct(time) < 2
        or profile.filled(time) < profile.n_rows / 2
        or profile.varies_within(courses.groups, time)
    ):
        return
    timed = (c for c in profile.free(())[:50] if profile.kind(c) in ("number", "date"))
    changing = [names[c] for c in timed if courses.varies(c)]
    remedy = f"These change: {listed(changing)}. " if changing else ""
    raise InputError(
        f"{quoted(names[time])} is constant within each subject, so it is not the time. "
        f"{remedy}Name the column that dates each observation with --time, or add one."
    )


def with_outer_id(
    readings: Readings, subject: Subject, time: int | None, decisions: Decisions
) -> list[int]:
    """Join an id that several subjects share to the column that parts them, or refuse, or ask."""
    if (
        len(subject) != 1
        or decisions.options.pool
        or not (found := readings.restart(subject, time))
    ):
        return list(subject)
    outer, inner = (readings.profile.table.names[c] for c in (found.column, *subject))
    if not decisions.options.subject:
        if found.is_sure:
            return [found.column, *subject]
        both = f"{listed([outer, inner])} together as the subject"
        decisions.offer(f"{quoted(inner)} as the subject", both, subject=(outer, inner))
    elif found.is_sure:
        raise InputError(
            f"The ids in {quoted(inner)} start again in each {quoted(outer)}, so different "
            f"subjects share them. Give both columns, as in --subject {outer} --subject {inner}. "
            "If they are the same subjects, give --pool."
        )
    return list(subject)

"""A tiny cohort, written in whatever form some options need in order to have work to do."""

import zipfile
from dataclasses import dataclass

import numpy as np

SUBJECTS, DAYS = 12, 8
WORDS = {"binary": ("no", "yes"), "grades": ("low", "mid", "high")}


@dataclass(frozen=True)
class Form:
    layout: str = "long"
    values: str = "measured"  # or "counts", "zeros", "grades" or "binary"
    as_text: bool = False  # grades and binary values are words, and not numbers from 1
    columns: tuple[str, ...] = ()  # further ones, from those that ``_records`` makes
    dates: str = ""  # a format with {day} in it; without one, times are numbers
    header: str = "first"  # or "third", "none", or "named" for none but the names that are given
    separator: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    zipped: bool = False  # beside a larger file
    repeats: bool = False  # every observation is made twice
    short_subject: bool = False  # one more subject has a single value
    other_site: bool = False  # more rows, which are told apart by the column "site"
    below_limit: bool = False  # one value is written as "<2"
    coded: bool = False  # one more value is written as -8
    stacked: bool = False  # two imputations of the ages, which the column "imp" numbers
    leavers: bool = False  # half of the subjects miss their last visits
    staggered: bool = False  # half of the subjects start a day late, in a long table


def _value(kind, level, rng):
    if kind == "measured":
        return round(float(np.exp(1.5 + 0.5 * level + rng.normal(0, 0.15))), 3)
    if kind == "counts":
        return 1 + int(rng.poisson(np.exp(1.5 + level)))
    if kind == "zeros":
        return int(rng.poisson(np.exp(1.5 + level)) * (rng.random() < 0.75))
    if kind == "grades":
        return 1 + int(np.searchsorted([-0.5, 0.5], level + rng.normal(0, 0.5)))
    return 1 + int(rng.random() < 1 / (1 + np.exp(-1.5 * level)))


def _records(form):
    """Two arms, of which one rises and the other falls."""
    rng, records = np.random.default_rng(0), []
    for i in range(SUBJECTS + form.short_subject + 2 * form.other_site):
        start, slope = rng.normal(0, 0.3), (-1) ** i + rng.normal(0, 0.1)
        own = {
            "id": f"é{i + 1}",
            "arm": "ab"[i % 2],
            "age": int(rng.integers(30, 70)),
            "sex": "FFM"[i % 3],
            "later": round(rng.normal(slope), 2),
            "followed": round(rng.uniform(20, 90), 1),
            "died": int(i % 2 == 0 or i == 1),
            "joined": i % 5,
            "site": "south" if i >= SUBJECTS + form.short_subject else "north",
            "batch": f"batch{i % 3}",
            "weeks": 1 + i % 3,
            "ward": 1 + i % 4,
            "home": f"h{min(i, 9)}",
            "clock": "06:00",
        }
        late = i % 2 if form.staggered and form.layout == "long" else 0
        for day in range(1 if form.short_subject and i == SUBJECTS else DAYS):
            if form.leavers and i % 2 and day >= DAYS - 1 - i % 3:
                break
            level = start + slope * (2 * day / DAYS - 1)
            for repeat in range(1 + form.repeats):
                value = _value(form.values, level, rng)
                if form.as_text and form.values in WORDS:
                    value = WORDS[form.values][value - 1]
                if form.below_limit and (i, day) == (0, DAYS - 1):
                    value = "<2"
                if form.coded and (i, day) == (2, DAYS - 1):
                    value = -8
                mood = _value("measured", -level, rng)
                when = {"day": 1 + day + late, "repeat": 1 + repeat}
                records.append(own | when | {"value": value, "mood": mood})
    return records


def _time(form, day):
    return form.dates.format(day=day) if form.dates else str(day)


def _long(form, records):
    header = ["id", "day", "value", *form.columns]
    timed = (each | {"day": _time(form, each["day"])} for each in records)
    return header, [[each[name] for name in header] for each in timed]


def _wide(form, records):
    own = ["id", *(name for name in form.columns if name != "mood")]
    rows = {}
    for outcome in ("value", "mood") if "mood" in form.columns else ("value",):
        for each in records:
            name = _time(form, each["day"])
            if not form.dates or outcome == "mood":
                name = f"{outcome}_{name}"
            if form.repeats:
                name += f".{each['repeat']}"
            rows.setdefault(each["id"], {key: each[key] for key in own})[name] = each[outcome]
    header = list(rows["é1"])
    return header, [[row.get(name, "") for name in header] for row in rows.values()]


def _a_column_a_subject(form, records):
    rows = {}
    for each in records:
        row = {"day": _time(form, each["day"])}
        if "clock" in form.columns:
            row["clock"] = each["clock"]
        rows.setdefault((each["day"], each["repeat"]), row)[each["id"]] = each["value"]
    header = list(rows[1, 1])
    return header, [[row.get(name, "") for name in header] for row in rows.values()]


LAYOUTS = {"long": _long, "wide": _wide, "columns": _a_column_a_subject}


class Names(dict):
    """What the reader calls each column. One that the table lacks keeps its own name."""

    def __missing__(self, name):
        return name


def write_table(form, folder):
    """Write the file. Returns its path, and the names that options give for its columns."""
    records = _records(form)
    copies = (
        [each | {"imp": m, "age": each["age"] + m * (each["id"] == "é3")} for each in records]
        for m in range(1, 2 + form.stacked)
    )
    headers, stack = zip(*(LAYOUTS[form.layout](form, copy) for copy in copies), strict=True)
    header, rows = headers[0], [row for copy in stack for row in copy]
    names = Names(names=",".join(header))
    if form.header == "none":
        names |= {name: f"column {i}" for i, name in enumerate(header, 1)}
    if form.layout == "wide":
        times = [name for name in header if name not in ("id", *form.columns)]
        moods = [name for name in times if name.startswith("mood")]
        for key, run in (("times", times[: len(times) - len(moods)]), ("mood", moods)):
            if run:
                names[key] = f"{names[run[0]]}..{names[run[-1]]}"
    if form.layout == "columns":
        names["id"] = "series"

    def cell(entry):
        text = str(entry).replace(".", form.decimal) if isinstance(entry, float) else str(entry)
        return f'"{text}"' if form.separator in text else text

    top = {"first": [header], "third": [["A trial"], ["Draft"], header]}.get(form.header, [])
    lines = (form.separator.join(map(cell, row)) + "\n" for row in [*top, *rows])
    content = "".join(lines).encode(form.encoding)
    path = folder / ("cohort.zip" if form.zipped else "cohort.csv")
    if form.zipped:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("cohort.csv", content)
            archive.writestr("notes.csv", "a,b\n" * len(content))
    else:
        path.write_bytes(content)
    return path, names

"""Small tables, and comparisons of what was read from them."""

import io
import zipfile

import openpyxl

TIMES = ("0", "1", "2")
VALUES = ("1.5", "2.25", "4", "3.5", "2", "7.75", "6", "5.5", "9")
EXPECTED = {
    "a": [(0, 1.5), (1, 2.25), (2, 4)],
    "b": [(0, 3.5), (1, 2), (2, 7.75)],
    "c": [(0, 6), (1, 5.5), (2, 9)],
}


def long(header="id,time,value", row="{id},{time},{value}", ids="abc", times=TIMES, values=VALUES):
    """A long table, which by default holds EXPECTED. ``{n}`` in ``row`` is the row's number."""
    pairs = [(subject, time) for subject in ids for time in times]
    rows = [
        row.format(id=subject, time=time, value=values[n % len(values)], n=n + 1)
        for n, (subject, time) in enumerate(pairs)
    ]
    return "".join(f"{line}\n" for line in [header, *rows] if line)


def wide(header="id,0,1,2", row="{id},{values}", ids="abc", separator=","):
    """A wide table of three times, which by default holds EXPECTED."""
    rows = [
        row.format(id=subject, values=separator.join(VALUES[3 * n : 3 * n + 3]), n=n + 1)
        for n, subject in enumerate(ids)
    ]
    return "".join(f"{line}\n" for line in [header, *rows] if line)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def curves(dataset):
    """Each subject's (time, value) pairs."""
    times, values = dataset.times.tolist(), dataset.values.tolist()
    return {
        subject: list(zip(times[dataset.rows(i)], values[dataset.rows(i)], strict=True))
        for i, subject in enumerate(dataset.subjects)
    }


def bits(dataset):
    """Everything that a fit depends on."""
    arrays = (dataset.offsets, dataset.times, dataset.values, dataset.covariates)
    return dataset.subjects, dataset.labels, dataset.covariate_names, [a.tobytes() for a in arrays]


def noted(dataset, words):
    return any(words in note for note in dataset.notes)

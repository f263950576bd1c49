"""A Dataset's arrays agree in length, however it was made."""

import io
from dataclasses import fields, replace
from itertools import product

import numpy as np
import pytest

from projclust_dash.data import Dataset, ReadOptions, load_dataset, read_like, save_dataset
from projclust_dash.data.transforms import revised
from projclust_dash.errors import ProjclustError

COLUMNS = {"subject": "id", "time": "day", "value": "value", "label": "arm", "covariates": "age"}
SUBJECTS, DAYS = 5, 12
TRANSFORMS = [
    {"log": log, "since_first": since_first, "per_subject": per_subject} | last
    for log, since_first, per_subject, last in product(
        (False, True),
        (False, True),
        (None, "centre", "standardise"),
        ({}, {"spectrum": True, "spectrum_bins": 4}, {"also": "mood", "log_also": "mood"}),
    )
]


def table():
    """The last subject never changes, so a spectrum or standardising leaves it out."""
    rng, lines = np.random.default_rng(0), ["id,day,value,mood,arm,age,weight,weeks"]
    for i, day in product(range(SUBJECTS), range(DAYS)):
        value = 3 if i == SUBJECTS - 1 else rng.uniform(1, 9)
        mood = "" if day % 2 else rng.uniform(1, 9)
        lines.append(f"s{i},{day + i},{value},{mood},{'ab'[i % 2]},{40 + i},{70 + i},{1 + day % 3}")
    return "\n".join(lines)


@pytest.fixture
def full(read):
    """A dataset in which every optional array is present."""
    dataset = read(table(), **COLUMNS, also="mood", exposure="weeks")
    return replace(dataset, censored=np.zeros(dataset.n_observations, int))


def test_an_array_of_the_wrong_length_is_refused(full):
    arrays = [f.name for f in fields(Dataset) if "numpy" in str(f.type)]
    assert {"offsets", "times", "values", "covariates", "file_rows", "exposure"} <= set(arrays)
    for name in (*arrays, "subjects", "labels", "covariate_names"):
        for changed in (getattr(full, name)[:-1], np.repeat(getattr(full, name), 2, axis=0)):
            with pytest.raises(ValueError, match=r"Dataset\."):
                replace(full, **{name: changed})


@pytest.mark.parametrize("end", ["first", "last"])
def test_a_column_of_the_wrong_length_is_refused(full, end):
    column = replace(full.columns[0], **{end: full.columns[0].first[1:]})
    with pytest.raises(ValueError, match=r"Dataset\.columns"):
        replace(full, columns=(column,))


@pytest.mark.parametrize(("position", "offset"), [(0, 1), (1, 3 * DAYS), (-1, SUBJECTS * DAYS - 1)])
def test_offsets_that_do_not_divide_the_values_are_refused(full, position, offset):
    offsets = full.offsets.copy()
    offsets[position] = offset
    with pytest.raises(ValueError, match=r"Dataset\.offsets"):
        replace(full, offsets=offsets)


def test_an_outcome_of_other_subjects_is_refused(full):
    with pytest.raises(ValueError, match=r"Dataset\.others"):
        replace(full, others=(full.others[0].take(np.arange(2)),))


@pytest.mark.parametrize("options", TRANSFORMS, ids=lambda o: " ".join(ReadOptions(**o).flags()))
def test_every_transform_keeps_the_arrays_in_step(read, save, tmp_path, options):
    dataset = read(table(), **COLUMNS, **options)
    spectrum, standardised = "spectrum" in options, options["per_subject"] == "standardise"
    n = SUBJECTS - 1 if spectrum or (standardised and "also" not in options) else SUBJECTS
    each = 4 if spectrum else DAYS
    save_dataset(dataset, tmp_path / "saved.npz")
    for copy in (dataset, load_dataset(tmp_path / "saved.npz"), read_like(save(table()), dataset)):
        assert copy.counts.tolist() == [each] * n
        assert copy.covariates[:, 0].tolist() == np.repeat(40 + np.arange(n), each).tolist()
        assert copy.column("weight", "row").first.tolist() == list(range(70, 70 + n))
        rest = revised(copy, without=["s0"])
        assert (rest.labels, rest.n_observations) == (tuple("baba")[: n - 1], each * (n - 1))
        assert rest.place(0) == ('subject "s1"' if spectrum else f'row {DAYS + 2}, subject "s1"')


def with_file_rows(path, count):
    with np.load(io.BytesIO(path.read_bytes())) as archive:
        np.savez(path, **{**archive, "file_rows": np.arange(count) + 2})


def test_a_spectrum_saved_with_the_rows_of_its_signals_still_opens(read, tmp_path):
    dataset, path = read(table(), **COLUMNS, spectrum=True), tmp_path / "saved.npz"
    save_dataset(dataset, path)
    with_file_rows(path, dataset.n_subjects * DAYS)
    loaded = load_dataset(path)
    assert loaded.file_rows is None
    np.testing.assert_array_equal(loaded.values, dataset.values)


def test_any_other_saved_array_of_the_wrong_length_is_damage(full, tmp_path):
    save_dataset(full, path := tmp_path / "saved.npz")
    with_file_rows(path, 3)
    with pytest.raises(ProjclustError, match="is damaged"):
        load_dataset(path)

"""Public files as their authors saved them, and the built-in examples."""

import pytest

from projclust_dash.data import EXAMPLES, ReadOptions, read_data
from tests.data.samples import bits

PUBLISHED = [
    ("sleepstudy.csv", None, "Subject", 18, 180, 298.507892),
    ("ChickWeight.csv", None, "Chick", 50, 578, 121.818339),
    ("pbcseq.csv", None, "id", 312, 1945, 3.672339),
    ("pbcseq.csv", "chol", "id", 304, 1124, 320.471530),
    ("cows_esempio.csv", None, "NID", 37, 500, 21.252000),
    ("rats.txt", None, "ID", 16, 176, 384.482955),
    ("worldbank_life_expectancy.csv", None, "Country Name", 254, 14201, 63.825515),
    ("ipea_idhm_states.csv", None, "Sigla", 27, 432, 0.719053),
]


@pytest.mark.parametrize(("name", "value", "subject", "subjects", "values", "mean"), PUBLISHED)
def test_counts_and_mean(shared_data, name, value, subject, subjects, values, mean):
    path = shared_data / "as-published" / name
    dataset = read_data(path, ReadOptions(value=value))
    assert dataset.reading.subject == (subject,)
    assert (dataset.n_subjects, dataset.n_observations) == (subjects, values)
    assert dataset.as_read.mean == pytest.approx(mean, abs=5e-7)
    assert bits(read_data(path, dataset.reading)) == bits(dataset)


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("pbcseq.csv", "312 subjects, 1,945 values, days 0 to 5,152"),
        ("cows_esempio.csv", "37 subjects, 500 values, 2015-01-07 to 2018-02-15"),
        ("rats.txt", "16 subjects, 176 values, times 1 to 64"),
        ("ipea_idhm_states.csv", "27 subjects, 432 values, years 1991 to 2024"),
    ],
)
def test_description(shared_data, name, sentence):
    assert read_data(shared_data / "as-published" / name).describe() == sentence


@pytest.mark.parametrize(
    ("name", "columns", "subjects", "values"),
    [
        ("crop", "pixel step value land_use", 150, 6900),
        ("yeast", "gene minute log_ratio stage", 150, 2700),
        ("yeast_all", "gene minute log_ratio stage", 792, 14012),
        ("activity", "segment step z_acc activity", 130, 6500),
        ("phoneme", "curve frequency_index log_periodogram phoneme", 250, 37500),
    ],
)
def test_labelled_columns_are_guessed(shared_data, name, columns, subjects, values):
    dataset = read_data(shared_data / "labelled" / f"{name}.csv")
    reading = dataset.reading
    assert [*reading.subject, reading.time, reading.value, reading.label] == columns.split()
    assert (dataset.n_subjects, dataset.n_observations) == (subjects, values)


@pytest.mark.parametrize("key", EXAMPLES)
def test_examples_read_and_their_columns_are_guessed(save, key):
    example = EXAMPLES[key]
    path = save(example.csv())
    dataset, guessed = read_data(path, example.reading), read_data(path).reading
    for role in ("subject", "time", "value", "label"):
        assert getattr(guessed, role) == getattr(example.reading, role)
    assert example.k <= len(set(dataset.labels))

"""Transforms, checked by hand or against SciPy."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram

from projclust_dash.data import load_dataset, save_dataset
from projclust_dash.errors import InputError
from tests.data.samples import VALUES, curves, long

TABLE = np.array(VALUES, dtype=float).reshape(3, 3)


def test_logarithm_then_centring(read):
    dataset = read(long(), log=True, per_subject="centre")
    logs = np.log(TABLE)
    np.testing.assert_allclose(dataset.values, (logs - logs.mean(axis=1, keepdims=True)).ravel())
    assert dataset.value_name == "log value, centred"
    assert dataset.as_read.mean == pytest.approx(TABLE.mean())


@pytest.mark.parametrize(
    ("options", "title", "in_file_units"),
    [
        ({}, "Dose", "log {dose}, mg"),
        ({"log": True}, "log Dose", "log {dose}, mg"),
        ({"per_subject": "standardise"}, "Dose, standardised", "log {dose}, mg, standardised"),
        (
            {"log": True, "per_subject": "centre"},
            "log Dose, centred",
            "log log {dose}, mg, centred",
        ),
    ],
)
def test_a_name_like_a_transform_is_kept_whole_in_new_and_older_saved_data(
    read, tmp_path, options, title, in_file_units
):
    column, path = "log {dose}, mg", tmp_path / "data.npz"
    dataset = read(long().replace("value", f'"{column}"', 1), value=column, **options)
    save_dataset(replace(dataset, column_labels=((column, "Dose"),)), path)
    saved = load_dataset(path)
    arrays = dict(np.load(path))
    record = json.loads(arrays["metadata"].tobytes())
    del record["plain_name"], record["name_pattern"]  # which older releases did not write
    np.savez(path, **arrays | {"metadata": np.frombuffer(json.dumps(record).encode(), np.uint8)})
    for each in (saved, load_dataset(path)):
        assert (each.column_name, each.value_title) == (column, title)
        assert each.file_value_name == in_file_units


def test_standardising_leaves_out_flat_subjects(read):
    dataset = read(long() + "d,0,1\nd,1,1\n", per_subject="standardise")
    scores = (TABLE.T - TABLE.mean(axis=1)) / TABLE.std(axis=1, ddof=1)
    np.testing.assert_allclose(dataset.values, scores.T.ravel())
    assert 'no variation to standardise: "d"' in dataset.notes[-1]


@pytest.mark.parametrize(
    ("times", "elapsed"),
    [
        (["0.1", "0.3", "0.7", "0.9", "5.1", "5.3"], 0.2),
        (["2024-02-28", "2024-03-01", "2023-02-28", "2023-03-02", "2020-01-01", "2020-01-03"], 2),
    ],
)
def test_time_since_first_puts_subjects_on_one_grid(read, times, elapsed):
    rows = [f"{'aabbcc'[i]},{time},{i}\n" for i, time in enumerate(times)]
    dataset = read("id,time,value\n" + "".join(rows), since_first=True)
    assert (dataset.times.tolist(), dataset.time_kind) == ([0, elapsed] * 3, "number")


def signal_file(signals, rate, layout):
    times = [f"{i / rate:.6f}" for i in range(signals.shape[1])]
    rows = [(f"s{i}", list(map(str, signal))) for i, signal in enumerate(signals.tolist())]
    if layout == "wide":
        return "\n".join(",".join([name, *cells]) for name, cells in [("id", times), *rows])
    return "id,seconds,value\n" + "".join(
        f"{name},{time},{cell}\n"
        for name, cells in rows
        for time, cell in zip(times, cells, strict=True)
    )


def reference(signals, rate, bins, top):
    """SciPy's periodogram, averaged over (lower edge, upper edge] in whole-number arithmetic."""
    _, power = periodogram(signals, rate)
    scaled = np.arange(power.shape[1]) * rate * bins
    width = top * signals.shape[1]
    inside = [(scaled > j * width) & (scaled <= (j + 1) * width) for j in range(bins)]
    return np.log([power[:, chosen].mean(axis=1) for chosen in inside]).T


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_spectra_of_89_signals_of_15360_samples(read, layout):
    signals = np.random.default_rng(4).integers(-500, 500, (89, 15_360))
    dataset = read(signal_file(signals, 256, layout), spectrum=True, spectrum_top=40)
    assert (dataset.as_read.observations, dataset.time_kind) == (89 * 15_360, "frequency")
    np.testing.assert_allclose(dataset.times[:40], np.arange(40) + 0.5)
    expected = reference(signals, 256, 40, 40)
    np.testing.assert_allclose(dataset.values.reshape(89, 40), expected, atol=1e-7)


@pytest.mark.parametrize("length", [200, 201])
def test_spectra_up_to_the_nyquist_frequency(read, length):
    signals = np.random.default_rng(length).normal(size=(3, length))
    signals[0] += 5 * np.sin(2 * np.pi * 22 * np.arange(length) / 100)
    dataset = read(signal_file(signals, 100, "long"), spectrum=True, spectrum_bins=10)
    assert dataset.reading.spectrum_top == 50
    np.testing.assert_allclose(dataset.values.reshape(3, 10), reference(signals, 100, 10, 50))
    assert max(curves(dataset)["s0"], key=lambda point: point[1])[0] == 22.5


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([0, 1, 2, 3, 5, 6, 7, 8], {}, "from time 3 to 5"),
        (range(8), {"spectrum_top": 2}, "above the highest"),
        (range(8), {"spectrum_bins": 5}, "only 4 bins"),
        (range(3), {}, "too few"),
    ],
)
def test_signals_with_no_spectrum(read, times, options, message):
    with pytest.raises(InputError, match=message):
        read(long(times=times), spectrum=True, **options)

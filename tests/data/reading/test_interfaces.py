"""The command line, saved datasets and options, and arrays."""

import argparse
import json
import re
import subprocess
import sys
from dataclasses import asdict, fields

import numpy as np
import pytest

from projclust_dash.cli import main
from projclust_dash.cli.flags import add_flags
from projclust_dash.cli.reading import reading_options
from projclust_dash.data import ReadOptions, from_arrays, load_dataset, save_dataset, simulate
from projclust_dash.errors import InputError, ProjclustError
from tests.conftest import ROOT
from tests.data.samples import bits, curves, long

EVERY_OPTION = ReadOptions(
    sheet="Data", layout="wide", subject=("a", "-b"), time="t", value="y", label="",
    covariates=("x", "z"), day_first=False, decimal=",", encoding="cp1252", separator="\t",
    header_row=0, time_columns=("-1..4",), min_observations=2, log=True, per_subject="centre",
    since_first=True, spectrum=True, spectrum_bins=8, spectrum_top=0.25, exclude=("-x", "y"),
    where=("a=1", "-b!=2"), ignore=("w",), below_limit="half", clock="c", replicates=False,
    pool=True, also=("u", "m=v"), log_also=("u",), exposure="e", event="yes",
    order=("low", "high"), floor=(-1, "u=0.5"), ceiling={"u": 9}, missing=(-9, "u=97..99"),
    categories=("x",), covariate_curves=("z",), weight="w", column_names=("id y1-y3",),
    within="site", imputation="imp",
)  # fmt: skip


def test_importing_the_package_does_not_import_pandas():
    code = "import sys, projclust_dash.data; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_option_has_a_flag_and_survives_json():
    assert all(getattr(EVERY_OPTION, f.name) != f.default for f in fields(ReadOptions))
    parser = argparse.ArgumentParser()
    add_flags(parser, ReadOptions)
    assert reading_options(parser.parse_args(EVERY_OPTION.flags())) == EVERY_OPTION
    assert ReadOptions.from_json(json.loads(json.dumps(EVERY_OPTION.to_json()))) == EVERY_OPTION


@pytest.mark.parametrize(
    "record",
    [{"layout": "tall"}, {"encoding": "x"}, {"header_row": -1}, {"log": 1}, {"subject": [1]}],
)
def test_bad_options_are_named(record):
    with pytest.raises(InputError, match=next(iter(record)).replace("_", " ")):
        ReadOptions.from_json(record)


def test_inspect_prints_the_values_as_read(save, capsys):
    path = save(long(times=["01/02/2024", "01/03/2024"], values=["1", "2", "6"]))
    assert main(["inspect", str(path), "--month-first", "--log"]) == 0
    summary = json.loads(capsys.readouterr().out)
    expected = {"layout": "long", "subjects": 3, "observations": 6, "mean": 3}
    expected |= {"time_min": "2024-01-02", "time_max": "2024-01-03"}
    assert {key: summary[key] for key in expected} == expected
    assert summary["notes"] == [
        'Guessed "id" as the subject, "time" as the time, "value" as the value.'
    ]


def test_inspect_refuses_with_status_2(save, capsys):
    assert main(["inspect", str(save(""))]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_a_saved_dataset_comes_back_whole(read, tmp_path):
    content = long("id,group,time,value", ids=["é,x", "b,y", "c,y"]) + "d,x,0,\n"
    dataset = read(content, covariates=["group"], label="group")
    save_dataset(dataset, path := tmp_path / "saved")
    loaded = load_dataset(path)
    np.testing.assert_equal(asdict(loaded), asdict(dataset))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ProjclustError, match="damaged"):
        load_dataset(path)


def test_arrays_give_the_same_dataset_as_a_file(read):
    table = simulate.clinic(3, patients=10)
    dataset = from_arrays(table["patient"], table["day"], table["score"], labels=table["course"])
    assert bits(dataset) == bits(read(table.to_csv(), label="course"))
    with pytest.raises(InputError, match="finite"):
        from_arrays(["a"], [0], [np.nan])


def test_the_synthetic_example_follows_the_paper():
    table = simulate.synthetic(1)
    dataset = from_arrays(table["subject"], table["time"], table["value"], labels=table["group"])
    times = np.arange(1, 41) / 40
    assert [time for time, _ in curves(dataset)["S001"]] == times.tolist()
    basis = np.cos(np.pi * np.outer(times, np.arange(10)))
    effects, residual, *_ = np.linalg.lstsq(basis, dataset.values.reshape(120, 40).T)
    assert np.sqrt(residual.mean() / 30) == pytest.approx(0.1, rel=0.05)
    strengths = np.array([simulate.SYNTHETIC_GROUPS[label] for label in dataset.labels])
    np.testing.assert_allclose(effects[1:4].sum(axis=0), strengths[:, 0], atol=0.15)
    np.testing.assert_allclose(effects[7:].sum(axis=0), strengths[:, 1], atol=0.15)


def test_the_manual_shows_files_that_read_and_every_flag(read):
    manual = (ROOT / "docs" / "data.md").read_text(encoding="utf-8")
    examples = re.findall(r"```csv\n(.*?)```", manual, re.DOTALL)
    assert [read(example).describe() for example in examples] == [
        "3 subjects, 5 values, days 0 to 41",
        "3 subjects, 8 values, weeks 0 to 8",
        "3 subjects, 9 values, times 10.8 to 14.9",
        "3 subjects, 9 values, times 1 to 3",
        "3 subjects, 6 values, 2024-01-01 to 2024-01-02",
    ]
    parser = argparse.ArgumentParser(add_help=False)
    add_flags(parser, ReadOptions)
    flag = re.compile(r"--[a-z][a-z-]+")
    assert set(flag.findall(manual)) == set(flag.findall(parser.format_usage()))

"""Advice that nobody asked for never fails a run."""

import json

import pytest

from projclust_dash.cli import main
from projclust_dash.errors import FitError, InputError
from tests.cli.option_tables import SUBJECTS, Form, write_table

SAMPLED = ["--chains=1", "--warmup=20", "--draws=20"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_with_a_fault(function, error, flags):
        def fail(*_, **__):
            raise error("a private cell")

        monkeypatch.setattr(f"projclust_dash.{function}", fail)
        path, _ = write_table(Form(), tmp_path)
        return main(["run", str(path), *flags, "--cores=1", "--out", str(tmp_path)])

    return run_with_a_fault


@pytest.mark.parametrize(
    ("function", "error", "flags", "lost"),
    [
        (
            "model.advice.recommendations.recommend",
            IndexError,
            ["--quick"],
            "what --auto would change",
        ),
        (
            "model.advice.recommendations.recommend",
            InputError,
            ["--quick"],
            "what --auto would change",
        ),
        ("model.inference.plan.Plan.seconds", OverflowError, SAMPLED, "the sampling time"),
        ("data.reading.notices.data_notes", KeyError, ["--quick"], "the notes on the data"),
    ],
)
def test_the_run_goes_on_and_says_what_it_lost(run, function, error, flags, lost, tmp_path, caplog):
    assert run(function, error, flags) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["subjects"] == SUBJECTS
    assert (tmp_path / "report.html").is_file()
    assert f"Could not work out {lost} ({error.__name__})" in caplog.text
    assert "private" not in caplog.text


def test_advice_that_was_asked_for_does_fail_the_run(run, tmp_path):
    assert run("cli.running.recommend", FitError, ["--auto", "--quick"]) == 1
    assert not (tmp_path / "report.html").exists()


def test_an_interruption_during_advice_ends_the_run(run):
    assert run("model.advice.recommendations.recommend", KeyboardInterrupt, ["--quick"]) == 130


def test_a_model_check_that_fails_is_a_caution(run, tmp_path):
    assert run("model.posterior.model_check", ZeroDivisionError, ["--quick"]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["fit"]["model_check"] == "caution"
    assert "could not be checked" in (tmp_path / "report.html").read_text(encoding="utf-8")

"""An upload reaches a report with each transform, and with every pair; and when advice fails."""

import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from projclust_dash.cli import build_parser
from projclust_dash.data import ReadOptions, read_data
from projclust_dash.errors import FitError, InputError
from projclust_dash.model import ModelOptions
from projclust_dash.model.inference.plan import Plan
from projclust_dash.settings import Settings
from projclust_dash.web import drafts
from tests.cli.option_tables import SUBJECTS, Form, write_table
from tests.covering import covering_array
from tests.web.in_process import Page

# A field of ReadOptions and its value.
TRANSFORMS = [
    ("log", True),
    ("since_first", True),
    ("spectrum", True),
    ("spectrum_bins", 3),
    ("spectrum_top", 0.45),
    ("per_subject", "centre"),
    ("per_subject", "standardise"),
    ("pool", True),
    ("min_observations", 3),
]
ROWS = covering_array(TRANSFORMS, lambda a, b: a[0] != b[0], seed=1)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    page = Page(Settings(home=tmp_path_factory.mktemp("home"), cores=1))
    yield page
    page.services.readers.close()


def upload(page, folder, **form):
    path, _ = write_table(Form(**form), folder)
    page.upload(path.read_bytes())
    return path


def check_report(page, analysis_id):
    assert page.services.jobs.state(analysis_id).status == "done"
    assert '<pre id="command">projclust run' in page.download(analysis_id, "report.html")
    clusters = pd.read_csv(io.StringIO(page.download(analysis_id, "clusters.csv")))
    assert len(clusters) == SUBJECTS and clusters.probability.between(0, 1).all()


def test_every_transform_and_pair_has_an_entry():
    (commands,) = build_parser()._subparsers._group_actions
    (group,) = (g for g in commands.choices["run"]._action_groups if g.title == "transforms")
    tested = {"log_also", *(name for name, _ in TRANSFORMS)}  # the first has a test of its own
    assert not {action.dest for action in group._group_actions} - tested
    pairs = {(a, b) for a, b in combinations(TRANSFORMS, 2) if a[0] != b[0]}
    assert {pair for row in ROWS for pair in combinations(row, 2)} == pairs


@pytest.mark.parametrize("row", [*([each] for each in TRANSFORMS), *ROWS], ids=str)
def test_an_upload_with_transforms_reaches_a_report(page, row, tmp_path, caplog):
    chosen = dict(row)
    if chosen.keys() & {"spectrum_bins", "spectrum_top"}:
        chosen["spectrum"] = True
    path = upload(page, tmp_path, staggered=True, short_subject="min_observations" in chosen)
    if switches := [name for name, value in chosen.items() if value is True and name != "log"]:
        page.choose("read-switches", switches)
    for name, value in chosen.items():
        if value is not True:
            page.choose(f"read-{name}", value)
    page.choose("model-log", "yes" if "log" in chosen else "no")

    check_report(page, analysis_id := page.quick_look())
    fitted = page.services.workspace.dataset(analysis_id)
    expected = read_data(path, ReadOptions(**chosen))
    assert fitted.reading == expected.reading
    np.testing.assert_array_equal([fitted.times, fitted.values], [expected.times, expected.values])
    assert page.services.workspace.analysis(analysis_id).recommendations
    assert not [each.message for each in caplog.records if each.name == "projclust.advice"]


def test_the_logarithm_of_a_further_outcome_reaches_a_report(page, tmp_path):
    """It has no control, since only a recommendation asks for it."""
    upload(page, tmp_path, columns=("mood",))
    reading = ReadOptions(value="value", also="mood", log_also="mood", since_first=True)
    upload_id = page.props["route.data"]["upload"]
    analysis_id = page.services.start_analysis(upload_id, reading, ModelOptions(quick=True))
    page.work()
    check_report(page, analysis_id)
    assert page.services.workspace.dataset(analysis_id).others[0].value_name == "log mood"


def failing(error):
    def fail(*_, **__):
        raise error("a private cell")

    return fail


@pytest.mark.parametrize("error", [IndexError, FitError, InputError])
def test_without_recommendations_the_users_choices_are_fitted(page, error, tmp_path, monkeypatch):
    monkeypatch.setattr(drafts, "recommend", failing(error))
    upload(page, tmp_path)
    page.choose("model-log", "yes")
    page.choose("model-size", 3)
    assert "No recommendation could be made" in page.props["model-outlook.children"]

    check_report(page, analysis_id := page.quick_look())
    record = page.services.workspace.analysis(analysis_id)
    assert (record.options.size, record.recommendations) == (3, ())
    assert page.services.workspace.dataset(analysis_id).value_name == "log value"


@pytest.mark.parametrize("advice_fails", [False, True])
def test_choices_that_cannot_be_fitted_are_still_refused(page, advice_fails, tmp_path, monkeypatch):
    if advice_fails:
        monkeypatch.setattr(drafts, "recommend", failing(IndexError))
    upload(page, tmp_path)
    page.choose("model-family", "poisson")
    assert "A count must be a whole number" in page.props["model-outlook.children"]
    assert page.props["start-quick.disabled"] and page.props["start-fit.disabled"]


def test_a_fit_starts_without_an_estimate_of_its_time(page, tmp_path, monkeypatch):
    monkeypatch.setattr(Plan, "seconds", failing(ZeroDivisionError))
    upload(page, tmp_path)
    assert page.props["model-outlook.children"] == ""
    check_report(page, page.quick_look())

"""A horizon has a unit, and a new subject who is like no class is flagged."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import (
    DISCRETE_GROUPED,
    GROUPED,
    UNGROUPED,
    Kind,
    clustered,
    cohort,
    discrete_cohort,
)
from harness.events import LINE, READING, event_cohort, two_clusters
from projclust_dash.cli import main
from projclust_dash.data.events import EventColumns
from projclust_dash.web.downloads import forecast_of
from projclust_dash.web.horizons import carried_over
from tests.conftest import CASES

NEW = CASES / "days_new.csv"
ORDINARY = pd.read_csv(NEW).query("id != 'n3'")


@pytest.fixture(scope="module")
def in_days():
    posterior = pc.fit(pc.read_data(CASES / "days.csv"), LINE)
    joint = {"joint": True, "survival": ("fu", "dead"), "covariance": "common"}
    return pc.cluster(posterior, k=2, method="classes", **joint)


@pytest.fixture(scope="module")
def in_years(in_days):
    return pc.rename(in_days, {1: "Low"}, time_unit="years")


def test_the_same_time_gives_the_same_risk_in_either_unit(in_days, in_years):
    days = pc.forecast(in_days, ORDINARY, horizon=1826.25)
    years = pc.forecast(in_years, ORDINARY, horizon=5)
    assert (days.horizon_unit, years.horizon_unit) == ("days", "years")
    assert "The risk is that of the event by 5 years." in years.notes
    np.testing.assert_allclose(days.subjects().risk, years.subjects().risk, rtol=1e-6)


def test_a_horizon_in_the_files_unit_is_refused_with_its_conversion(in_years):
    message = r"1,826 years.* 5\.9959 years.*If you meant 1,826 days, give 4\.9993\."
    with pytest.raises(pc.InputError, match=message):
        pc.forecast(in_years, horizon=1826)
    with pytest.raises(pc.InputError, match=message):
        pc.forecast(in_years).risks(1826)


def test_a_horizon_outside_the_data_gets_a_note(in_days):
    with pytest.warns(UserWarning, match="3,000 days, is past the longest follow-up, 2,190 days"):
        pc.forecast(in_days, ORDINARY, horizon=3000)
    early = " ".join(pc.forecast(in_days, ORDINARY, horizon=5).notes)
    assert "No risk is given for 2 subjects" in early and "horizon is in days" in early


def test_the_horizon_that_the_page_offers_is_within_the_follow_up(in_days, in_years):
    for result, longest in ((in_days, 2190), (in_years, 5.9959)):
        ahead = forecast_of(result, result.posterior.dataset, None)
        assert ahead.horizon == longest and ahead.clock.notes(longest) == []


def test_an_event_on_its_own_clock_keeps_its_columns_unit():
    table = event_cohort(1, n=80)[0]
    result = two_clusters(table.assign(end=365 * table.end), joint=EventColumns("end", "died"))
    ahead = pc.forecast(pc.rename(result, time_unit="years:months"), horizon=1826)
    assert ahead.horizon_unit == 'units of "end"'


@pytest.mark.usefixtures("blank_documents")
def test_the_command_names_the_unit_and_the_stranger(in_years, tmp_path, capsys):
    pc.save_results(tmp_path, [in_years])
    command = ["assign", str(tmp_path), str(NEW)]
    assert main([*command, "--horizon", "1826"]) == 2
    assert "1,826 years" in capsys.readouterr().err
    risk = "p_cluster_1 p_cluster_2 risk lower upper cluster_name horizon horizon_unit"
    for flags, columns in (([], "cluster_name"), (["--horizon", "5"], risk)):
        assert main([*command, *flags]) == 0
        printed = capsys.readouterr()
        table = pd.read_csv(io.StringIO(printed.out))
        assert list(table) == f"subject cluster probability {columns} like_no_class".split()
        assert table.like_no_class.tolist() == [False, False, True]
        assert '1 subject is like no class: "n3"' in printed.err
    assert (table.horizon[0], table.horizon_unit[0]) == (5, "years")


@pytest.mark.parametrize("method", ["projection", "classes", "groups"])
def test_python_flags_the_stranger_under_every_method(in_days, method):
    result = clustered(in_days.posterior, 2, method, covariance="common")
    for place in (pc.assign, lambda *given: pc.forecast(*given).subjects()):
        with pytest.warns(UserWarning, match='like no class: "n3"'):
            assert place(result, NEW).like_no_class.tolist() == [False, False, True]


def flagged(result, table):
    with warnings.catch_warnings(action="ignore"):
        return pc.forecast(result, table).like_no_class


def measured(kind):
    return cohort(kind, 1, 650).table


def counts():
    return discrete_cohort(DISCRETE_GROUPED["Poisson counts"], 1, 650).table


COHORTS = {
    "heavy tails": (lambda: measured(UNGROUPED["Heavy tails"]), {}),
    "Student-t": (lambda: measured(GROUPED["1% of values wildly wrong"]), {"noise": "student"}),
    "Poisson": (counts, {"family": "poisson"}),
}


@pytest.mark.parametrize("kind", COHORTS)
def test_ordinary_subjects_pass_and_those_in_another_unit_do_not(kind):
    make, options = COHORTS[kind]
    table = make()
    fitted = pc.read_data(table.query("subject <= 150"), READING)
    posterior = pc.fit(fitted, replace(LINE, **options), cores=1)
    result = clustered(posterior, 1, "classes", covariance="common")
    new = table.query("subject > 150")
    assert flagged(result, new).mean() <= 0.01
    assert flagged(result, new.groupby("subject").head(2)).mean() <= 0.01
    some = new.query("subject <= 200")
    assert flagged(result, some.assign(value=100 * some.value)).mean() >= 0.9


def test_a_subject_between_two_distant_groups_is_like_neither():
    table = cohort(Kind((lambda t: 0 * t, lambda t: 40 + 0 * t)), 1, 80).table
    result = two_clusters(table, "projection")
    new = pd.DataFrame({"subject": [1, 2, 3] * 2, "time": [1] * 3 + [2] * 3})
    assert flagged(result, new.assign(value=20 * new.subject)).tolist() == [False, True, False]


def test_the_pages_horizon_converts_on_one_clock_and_is_dropped_on_another():
    days, years = ({"name": "fu", "factor": factor} for factor in (1, 1 / 365.25))
    assert carried_over(1826, days, years) == 4.9993
    assert carried_over(4.9993, years, days) == 1826
    assert carried_over(1826, days, days | {"name": "relapse"}) is None

"""Events whose times are tied: the hazard ratios, and the classes that a joint model finds."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import projclust_dash as pc
from harness.cohorts import clustered, recommended_fit
from harness.events import event_cohort, two_clusters
from harness.schedules import SCHEDULES, attended
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.description.events.hazards import Cox
from projclust_dash.writing.association_tables import sections
from projclust_dash.writing.paper.results import sample_words
from tests.conftest import CASES


def rounded(rng, classes, late):
    entries = late * rng.integers(0, 2, len(classes))
    times = np.ceil(entries + rng.exponential(2 + 2 * classes))
    happened = 1.0 * (times <= 4)
    return Events(EventColumns(), 1.0 * entries, times.clip(max=4), happened, times > 0, "", "", "")


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_known_classes_give_the_regression_with_a_complementary_log_log_link(seed, late, weighted):
    rng, classes = np.random.default_rng(seed), np.arange(240) % 3
    events, weights = rounded(rng, classes, late), rng.uniform(0.5, 1.5, 240) if weighted else None
    who, step = np.nonzero(
        (events.entries[:, None] <= range(4)) & (range(4) < events.times[:, None])
    )
    x = np.hstack([np.eye(3)[classes[who], 1:], np.eye(4)[step]])
    y = events.happened[who] * (events.times[who] == step + 1)
    family = sm.families.Binomial(sm.families.links.CLogLog())
    model = sm.GLM(y, x, family, var_weights=weights[who] if weighted else None)
    theirs = model.fit(method="newton")
    errors = theirs.cov_params()
    if weighted:
        scores = pd.DataFrame(model.score_obs(theirs.params)).groupby(who).sum().to_numpy()
        errors = errors @ scores.T @ scores @ errors
    logs, covariance, _ = Cox.of(events, weights).fit(np.eye(3)[classes])
    np.testing.assert_allclose(logs, theirs.params[:2], atol=2e-3)
    np.testing.assert_allclose(np.diag(covariance), np.diag(errors)[:2], rtol=0.03)


def test_uncertain_classes_give_the_maximum_of_the_mixtures_likelihood():
    rng = np.random.default_rng(0)
    chances = rng.beta(0.5, 0.5, 200)
    events, membership = rounded(rng, rng.random(200) < chances, False), np.c_[1 - chances, chances]
    step = events.times.astype(int) - 1

    def loss(point):
        lasting = np.exp(-np.outer(np.exp([0, point[0]]), np.append(0, np.exp(point[1:]).cumsum())))
        each = np.where(
            events.happened, lasting[:, step] - lasting[:, step + 1], lasting[:, step + 1]
        )
        return -np.log((membership.T * each).sum(0)).sum()

    logs = Cox.of(events, None).fit(membership)[0]
    assert logs[0] == pytest.approx(minimize(loss, np.zeros(5)).x[0], abs=5e-3)


def joint_result(name, *event):
    posterior = recommended_fit(pc.read_data(CASES / name, pc.ReadOptions(value="y", time="year")))
    return clustered(posterior, method="classes", joint=EventColumns(*event))


def test_random_leaving_makes_no_classes_and_hides_none():
    one, two = map(joint_result, ("onepop_dropout.csv", "twopop_dropout.csv"))
    assert (one.k, one.structure, two.k, two.structure) == (1, "none", 2, "groups")


def test_times_rounded_to_even_years_give_the_true_classes_and_hazard_ratio():
    described = pc.describe(joint_result("tied_events.csv", "T", "E"))
    (row,) = described.hazard_ratios().itertuples()
    assert described.result.k == 2 and 2 < row.lower < 3 < row.upper < 6
    curves = described.survival()
    assert (curves.survival - curves.fitted).abs().max() < 0.05


def test_where_the_file_cannot_tell_who_left_nothing_is_said_of_leaving():
    table = attended(SCHEDULES["Follow-up of 2 to 10 years"], 0, 1, n=120)[0]
    table["value"] += 4 * (table.subject % 2)
    plain, joint = (pc.describe(two_clusters(table, joint=each)) for each in (None, EventColumns()))
    assert plain.dropout().empty and not list(sections(plain.associations)) and not plain.notes
    assert plain.left.account.startswith("The subjects were followed for a median of")
    assert "we could not tell who had left" in sample_words(plain.associations)
    assert next(sections(joint.associations)).title.startswith("When follow-up ended")
    assert "the time to the end of follow-up" in joint.answer


def test_classes_whose_values_an_event_ends_unequally_are_still_warned_of():
    table = event_cohort(0, n=200, apart=2)[0]
    described = pc.describe(two_clusters(table), survival=("end", "died"))
    assert "unequal_leaving" in {note.kind for note in described.general_notes}
    assert described.left.happened.mean() < 0.4 < pc.describe(described.result).left.happened.mean()


def test_classes_that_only_sort_the_ages_at_death_say_so_and_give_no_extrapolated_ratio():
    rng, subject = np.random.default_rng(0), np.arange(90).repeat(4)
    end = rng.uniform(50, 90, 90)[subject]
    time = end - np.tile([4.0, 3, 2, 1], 90)
    columns = {"subject": subject, "time": time, "end": end, "died": 1}
    table = pd.DataFrame(columns | {"value": rng.normal(time - end, 0.5)})
    described = pc.describe(two_clusters(table, k=4, joint=EventColumns("end", "died")))
    assert any("mostly sort the subjects by when" in note for note in described.notes)
    assert described.hazard_ratios().hazard_ratio.isna().any()
    plain = two_clusters(event_cohort(0, n=100, apart=2)[0], joint=EventColumns("end", "died"))
    assert not any("mostly sort" in note for note in pc.describe(plain).notes)

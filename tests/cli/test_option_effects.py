"""Each flag of ``projclust run`` has its effect: what it promises holds with it, and not without.

``test_every_option.py`` then takes the flags together. To add a flag, add a line to one table here.
"""

import shlex
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.events import event_cohort
from projclust_dash.cli import build_parser, main
from projclust_dash.cli.reading import reading_options
from projclust_dash.cli.running import analyse
from projclust_dash.clustering.mixtures import bootstrap
from projclust_dash.export.folder import write_results
from tests.cli.test_every_option import ACTIONS, has_cmdstan
from tests.conftest import require

IDS, WEEKS = ("a", "b", "c", "d"), (1, 2, 3, 4)


def long(value=lambda i, t: 10 * i + t + 0.5, time=lambda i, t: t, **others):
    """Four subjects at four weeks. Each argument gives a column from the subject and the week."""
    columns = {"time": time, "value": value} | others
    rows = [
        [name, *(own(i, t) for own in columns.values())]
        for i, name in enumerate(IDS)
        for t in WEEKS
    ]
    return pd.DataFrame(rows, columns=["id", *columns]).to_csv(index=False)


def wide(*headers):
    rows = ([name, *(10 * i + t + 0.5 for t in range(len(headers)))] for i, name in enumerate(IDS))
    return pd.DataFrame(rows, columns=["id", *headers]).to_csv(index=False)


def first_values(data):
    return data.values[: data.counts[0]].tolist()


def first_times(data):
    return data.times[: data.counts[0]].tolist()


def shape(data):
    return data.n_subjects, data.n_observations


PLAIN = long()
MORE = long(
    mood=lambda i, t: 7.5 * t + i, age=lambda i, t: 30.5 + 7 * i, ward=lambda i, t: 1 + i % 3
)
LIMITED = long(lambda i, t: "<2" if (i, t) == (0, 1) else 10 * i + t + 2.5)
DATED = long(time=lambda i, t: f"0{t}/0{t + 1}/2024")
TWO_WAYS = "id;time;value;note,subject,week,score\n" + "".join(
    f"{name};{t};{t * t};x,{name},{t},{6 + t + i}\n" for i, name in enumerate(IDS) for t in WEEKS
)
WAVE = "id,time,value\n" + "".join(
    f"{name},{t},{np.sin(t * (0.3 + i)) + 0.1 * np.cos(t * t)}\n"
    for i, name in enumerate(IDS)
    for t in range(256)
)

# The flag, the file, what is looked at, what that must be, and any flags that both readings get.
READING = [
    ("--layout columns", "id,1,2,3\n1,5,6,7\n2,6,8,9\n3,2,4,1\n4,3,3,8\n", shape, (3, 12)),
    ("--subject id --subject half", long(half=lambda i, t: "xy"[t > 2]), shape, (8, 16)),
    ("--time mood", MORE, first_times, [7.5, 15, 22.5, 30]),
    ("--value mood", MORE, first_values, [7.5, 15, 22.5, 30]),
    (
        "--clock when",
        long(when=lambda i, t: "06:00"),
        lambda data: first_times(data)[0] % 1,
        0.25,
        "--value value",
    ),
    ("--time-column t1..t3", wide("t1", "t2", "t3", "t4"), shape, (4, 12)),
    ("--also mood", MORE, lambda data: first_values(data.outcomes[-1])[0], 7.5),
    (
        "--exposure ward",
        long(lambda i, t: 6 * t, ward=lambda i, t: 2),
        lambda d: d.shown_values[0],
        3,
    ),
    ("--event no", long(lambda i, t: "yes" if t == 4 else "no"), first_values, [1, 1, 1, 0]),
    (
        "--order pine,oak,elm",
        long(lambda i, t: ("elm", "oak", "pine", "pine")[t - 1]),
        lambda data: np.diff(first_values(data)).tolist(),
        [-1, -1, 0],
    ),
    ("--floor 1.5", PLAIN, lambda data: data.bounds, (1.5, None)),
    ("--ceiling 34.5", PLAIN, lambda data: data.bounds, (None, 34.5)),
    ("--label ward", MORE, lambda data: data.labels, ("1", "2", "3", "1"), "--no-label"),
    ("--no-label", long(group=lambda i, t: "xy"[i % 2]), lambda data: data.labels, None),
    ("--covariate age", MORE, lambda data: data.covariates[-1].tolist(), [51.5]),
    ("--category ward", MORE, lambda data: data.covariates.shape[1], 2, "--covariate ward"),
    ("--weight ward", MORE, lambda data: data.weights[2] / data.weights[0], 3),
    (
        "--imputation copy",
        long(copy=lambda i, t: 1) + long(copy=lambda i, t: 2).partition("\n")[2],
        lambda data: (len(data.copies), *shape(data)),
        (1, 4, 16),
    ),
    ("--missing 2.5", PLAIN, first_values, [1.5, 3.5, 4.5]),
    ("--min-observations 4", PLAIN + "e,1,7.5\ne,2,8.5\n", shape, (4, 16)),
    ("--exclude b", PLAIN, lambda data: data.subjects, ("a", "c", "d")),
    ("--where ward!=2", MORE, lambda data: data.subjects, ("a", "c", "d")),
    ("--ignore age", MORE, lambda data: [each.name for each in data.columns], ["mood", "ward"]),
    (
        "--pool",
        long(test=lambda i, t: "x") + long(test=lambda i, t: "y").partition("\n")[2],
        shape,
        (4, 32),
    ),
    ("--replicates", wide("t1.1", "t1.2", "t2.1", "t3.1"), first_times, [1, 1, 2, 3]),
    (
        "--no-replicates",
        wide("ZT2.1", "ZT2.2", "ZT4.1", "ZT4.2"),
        first_times,
        [2.1, 2.2, 4.1, 4.2],
    ),
    ("--below-limit half", LIMITED, lambda data: first_values(data)[0], 1),
    ("--below-limit limit", LIMITED, lambda data: (data.values[0], data.censored), (2, None)),
    ("--below-limit drop", LIMITED, shape, (4, 15)),
    (
        "--below-limit censor",
        LIMITED,
        lambda d: np.count_nonzero(d.censored),
        1,
        "--below-limit half",
    ),
    ("--sheet small.csv", {"small.csv": PLAIN, "large.csv": WAVE}, shape, (4, 16)),
    (
        "--encoding cp1253",
        PLAIN.replace("\na,", "\nCafé,").encode("cp1252"),
        lambda d: "Caf\N{GREEK SMALL LETTER IOTA}" in d.subjects,
        True,
    ),
    ("--separator comma", TWO_WAYS, first_values, [7, 8, 9, 10], "--separator semicolon"),
    (
        "--decimal comma",
        long(lambda i, t: f"{t},{i}25"),
        first_values,
        [1.025, 2.025, 3.025, 4.025],
        "--decimal point",
    ),
    ("--header-row 2", "x,y,z\n" + PLAIN, lambda data: data.time_name, "time", "--header-row 1"),
    (
        "--no-header",
        "a,1,2,3\nb,5,6,4\nc,7,9,8\n",
        lambda data: data.n_subjects,
        3,
        "--header-row 1",
    ),
    ("--column-names 'id week score'", PLAIN, lambda data: data.time_name, "week"),
    ("--day-first", DATED, lambda data: np.diff(first_times(data))[0], 30, "--month-first"),
    ("--month-first", DATED, lambda data: np.diff(first_times(data))[0], 32, "--day-first"),
    ("--log", PLAIN, lambda data: data.values[0], np.log(1.5)),
    ("--log-also mood", MORE, lambda data: data.others[0].values[0], np.log(7.5), "--also mood"),
    ("--since-first", PLAIN, first_times, [0, 1, 2, 3]),
    ("--spectrum", WAVE, shape, (4, 160)),
    ("--spectrum-bins 8", WAVE, shape, (4, 32), "--spectrum"),
    (
        "--spectrum-top 0.25",
        WAVE,
        lambda data: bool(0.2 < data.times.max() < 0.25),
        True,
        "--spectrum",
    ),
    ("--per-subject centre", PLAIN, first_values, [-1.5, -0.5, 0.5, 1.5]),
    (
        "--per-subject standardise",
        long(lambda i, t: (1 + i) * t * 1.5),
        lambda d: bool(np.ptp(d.values[::4]) < 1e-9),
        True,
    ),
]


def name_of(case):
    return case[0]


def holds(look, expected, make):
    """Whether the thing that ``make`` gives has what is expected. One that is refused does not."""
    try:
        found = look(make())
    except (
        pc.InputError,
        TypeError,
        IndexError,
    ):  # the last two, where what is looked at is absent
        return False
    return found == (pytest.approx(expected) if isinstance(expected, float) else expected)


@pytest.mark.parametrize("case", READING, ids=name_of)
def test_a_flag_changes_how_the_file_is_read(case, tmp_path):
    flag, content, look, expected, *both = case
    path = tmp_path / "cohort.csv"
    if isinstance(content, dict):
        with zipfile.ZipFile(path := tmp_path / "cohort.zip", "w") as archive:
            for name, text in content.items():
                archive.writestr(name, text)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)

    def read(*flags):
        arguments = build_parser().parse_args(["inspect", str(path), *shlex.split(" ".join(flags))])
        return pc.read_data(path, reading_options(arguments))

    with_it = read(*both, flag)
    assert holds(look, expected, lambda: with_it), look(with_it)
    assert not holds(look, expected, lambda: read(*both))


SUBJECTS = 60
LINE = "--time time --value value --basis polynomial --size 2 --mean curve"
QUICK = f"{LINE} --quick"
CLASSES = f"{QUICK} --method classes --k 2"
SAMPLED = f"{LINE} --chains 1 --warmup 40 --draws 20 --k 2"
DIVIDED = f"{QUICK} --k 2"
SKEWED = "--value skewed --quick --size 2 --auto --k 1"


def result(run):
    return run.results[0]


def rows(table):
    return lambda run: len(getattr(run.descriptions[0], table)())


def parameters(run, word):
    """How many different estimates the classes have of the first parameter with this word."""
    table = run.descriptions[0].class_parameters()
    name = table.parameter[table.parameter.str.contains(word, case=False)].iloc[0]
    return table[table.parameter == name].estimate.nunique()


def estimates(run, word):
    table = run.descriptions[0].class_parameters()
    return table[table.parameter.str.contains(word)].estimate


def middle(run):
    """Where the straight line of the basis is halfway up, as a share of the range of times."""
    times = np.linspace(*run.posterior.dataset.time_range, 1001)
    return round(float(np.abs(run.posterior.basis(times)[:, 1]).argmin()) / 1000, 2)


def sizes(run):
    return result(run).clustering.sizes.tolist()


# The flag, the flags that both runs get, what is looked at, and what that must be.
RUNNING = [
    (
        "--auto",
        "--value skewed --quick --size 2 --k 1",
        lambda run: run.posterior.dataset.logged,
        True,
    ),
    ("--no-log", SKEWED, lambda run: run.posterior.dataset.logged, False),
    (
        "--no-since-first",
        "--value value --time calendar --quick --size 2 --auto --k 1",
        lambda run: run.posterior.dataset.reading.since_first,
        False,
    ),
    (
        "--keep-all",
        "--value stray --quick --size 2 --auto --k 1",
        lambda run: sum(sizes(run)),
        SUBJECTS,
    ),
    (
        "--basis cosine",
        DIVIDED,
        lambda run: bool(np.diff(run.posterior.basis(np.arange(3.0))[:, 1], 2).round(9).any()),
        True,
    ),
    (
        "--knot 2",
        "--time time --value value --quick --method classes --k 1",
        lambda run: "mean slope after 2" in set(run.descriptions[0].class_parameters().parameter),
        True,
    ),
    ("--size 3", DIVIDED, lambda run: run.posterior.covariance.shape[-1], 3),
    ("--mean constant", DIVIDED, lambda run: run.posterior.beta.shape[-1], 1),
    ("--covariate-curve age", DIVIDED, lambda run: run.posterior.beta.shape[-1], 4),
    ("--time-scale log", DIVIDED, lambda run: middle(run) < 0.4, True),
    ("--time-range -8 8", DIVIDED, middle, 0),
    (
        "--noise student",
        f"{DIVIDED} --value wild",
        lambda run: run.posterior.mean.sigma < 0.4,
        True,
    ),
    (
        "--family poisson",
        f"{DIVIDED} --value count",
        lambda run: bool(run.posterior.dispersions.any()),
        False,
    ),
    ("--quick", SAMPLED, lambda run: run.posterior.diagnostics, None),
    (
        "--engine cmdstan",
        SAMPLED,
        lambda run: "cmdstan" in run.posterior.engine_version.lower(),
        True,
    ),
    ("--chains 2", SAMPLED, lambda run: run.posterior.beta.shape[0], 2),
    ("--draws 25", SAMPLED, lambda run: run.posterior.beta.shape[1], 25),
    ("--method classes", DIVIDED, lambda run: parameters(run, "share"), 2),
    ("--method neighbours", DIVIDED, rows("likeness"), 4),
    (
        "--likeness changes",
        f"{DIVIDED} --method neighbours",
        lambda run: run.descriptions[0].likeness().share.tolist(),
        [0, 1, 0, 0],
    ),
    ("--band 1-1", DIVIDED, lambda run: int(np.linalg.matrix_rank(result(run).coefficients)), 1),
    ("--k 3", DIVIDED, lambda run: len(sizes(run)), 3),
    ("--epsilon 0.9", f"{QUICK} --k kl", lambda run: len(sizes(run)), 2),
    ("--covariance own", f"{CLASSES} --covariance common", lambda run: parameters(run, "SD"), 2),
    ("--row own", CLASSES, lambda run: parameters(run, "SD"), 2),
    ("--random 0", CLASSES, lambda run: set(run.descriptions[0].class_fits().effects), {"none"}),
    ("--degrees 0,1", CLASSES, lambda run: (estimates(run, "mean slope") == 0).sum(), 1),
    ("--min-share 0.5", f"{QUICK} --method classes", lambda run: len(sizes(run)), 1),
    ("--membership age", CLASSES, lambda run: len(estimates(run, "log odds")), 3),
    ("--by-class age", CLASSES, lambda run: parameters(run, "effect of age"), 2),
    ("--class-noise own", CLASSES, lambda run: parameters(run, "noise"), 2),
    (
        "--test-k",
        CLASSES,
        lambda run: bool(run.descriptions[0].class_fits().p_value.notna().any()),
        True,
    ),
    (
        "--joint",
        f"{CLASSES} --survival end died",
        lambda run: "fitted" in run.descriptions[0].survival(),
        True,
    ),
    ("--scan", DIVIDED, lambda run: len(run.tables.get("scan", ())), 3),
    ("--compare", DIVIDED, lambda run: len(run.tables.get("comparison", ())), 8),
    ("--robustness", DIVIDED, lambda run: len(run.robustness), 1),
    ("--within home", DIVIDED, lambda run: run.posterior.dataset.parents is not None, True),
    ("--column end", DIVIDED, lambda run: "age" in run.descriptions[0].table().to_csv(), False),
    ("--predictor age", DIVIDED, rows("predictors"), 1),
    ("--endpoint age", DIVIDED, rows("endpoints"), 2),
    ("--survival end died", DIVIDED, rows("hazard_ratios"), 1),
    (
        "--entry joined",
        f"{DIVIDED} --survival end died",
        lambda run: bool(
            run.descriptions[0].survival().query("cluster == 1").at_risk.diff().max() > 0
        ),
        True,
    ),
    (
        "--adjust age",
        f"{DIVIDED} --survival end died",
        lambda run: run.descriptions[0].hazard_adjustments().predictor.tolist(),
        ["age"],
    ),
    (
        "--competing died=0",
        f"{DIVIDED} --survival end died",
        lambda run: bool(run.descriptions[0].competing_incidence().incidence.max() > 0.2),
        True,
    ),
    (
        "--reference 2",
        f"{DIVIDED} --predictor age",
        lambda run: run.descriptions[0].predictors().cluster.item(),
        1,
    ),
    ("--name 2=Rising", DIVIDED, lambda run: result(run).names, ["Cluster 1", "Rising"]),
    ("--cluster-order 2,1", DIVIDED, lambda run: sizes(run)[0] < sizes(run)[1], True),
    (
        "--label-for age=Years",
        DIVIDED,
        lambda run: "Years" in run.descriptions[0].table().to_csv(),
        True,
    ),
    (
        "--time-unit years:months",
        DIVIDED,
        lambda run: bool(run.descriptions[0].curves().time.max() > 48),
        True,
    ),
]
# These have tests of their own below, or for the last, in tests/analysis.
OTHERS = ("--seed", "--warmup", "--cores", "--figures", "--verbose", "--spec")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs these flags on one cohort, once."""
    folder, table = tmp_path_factory.mktemp("effects"), event_cohort(0, n=SUBJECTS, apart=2)[0]
    rng, value = np.random.default_rng(0), table.value
    table.assign(
        skewed=np.exp(value / 3),
        stray=(value + 50) * np.where(table.subject == table.subject[0], 1000, 1),
        wild=value + 40 * (rng.random(len(table)) < 0.03),
        count=rng.poisson(np.exp(1 + value / 8)),
        age=30 + pd.factorize(table.subject)[0] * 7 % 41,
        home=pd.factorize(table.subject)[0] // 3,
        calendar=table.time + 100 * pd.factorize(table.subject)[0],
        joined=table.end * (pd.factorize(table.subject)[0] % 2) / 2,
    ).to_csv(folder / "cohort.csv", index=False)

    @cache
    def analysed(flags):
        words = ["run", str(folder / "cohort.csv"), "--cores", "1", "--out", str(folder)]
        return analyse(build_parser().parse_args([*words, *shlex.split(flags)]))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bootstrap, "REPLICATES", 1)
        patch.setattr("projclust_dash.cli.running._what_auto_would_change", lambda *_: "")
        yield analysed


@pytest.mark.parametrize("case", RUNNING, ids=name_of)
def test_a_flag_changes_the_run(case, run):
    flag, both, look, expected = case
    require("cmdstan" not in flag or has_cmdstan(), "CmdStan is not installed")
    with_it = run(f"{both} {flag}")
    assert holds(look, expected, lambda: with_it), look(with_it)
    assert not holds(look, expected, lambda: run(both))


@pytest.mark.parametrize(
    ("flag", "same"), [("--seed 2", False), ("--warmup 60", False), ("--cores 2", True)]
)
def test_the_draws_depend_on_the_seed_and_the_warm_up_but_not_on_the_cores(flag, same, run):
    before, after = run(SAMPLED), run(f"{SAMPLED} {flag}")
    assert np.array_equal(before.posterior.beta, after.posterior.beta) == same
    assert result(before).clusters().equals(result(after).clusters()) or not same


@pytest.mark.parametrize("flag", ["", "--figures"])
def test_figures_are_written_only_if_they_are_asked_for(flag, run, tmp_path, blank_documents):
    write_results(tmp_path, run(f"{DIVIDED} {flag}".strip()))
    assert any(tmp_path.glob("figures/*.svg")) == bool(flag)


def test_a_run_prints_a_few_lines_and_with_verbose_every_note(tmp_path, capsys, blank_documents):
    event_cohort(0, n=SUBJECTS, apart=2)[0].assign(
        arm=lambda rows: pd.factorize(rows.subject)[0] % 2
    ).to_csv(tmp_path / "cohort.csv", index=False)
    words = ["run", str(tmp_path / "cohort.csv"), "--auto", "--quick", "--out", str(tmp_path)]
    printed = []
    for more in ([], ["--verbose"]):
        assert main([*words, "--value", "value", "--predictor", "arm", *more]) == 0
        printed.append(capsys.readouterr().err.splitlines())
    few, every = printed
    assert len(few) <= 10 < len(every)
    assert any("provisional" in line for line in few) and any(
        "subjects fall into" in line for line in few
    )
    for routine in ("Kept time as it is", 'The levels of "arm"'):
        assert [any(routine in line for line in lines) for lines in printed] == [False, True]


def test_every_flag_is_tested_for_its_effect():
    tested = {case[0].split()[0] for case in (*READING, *RUNNING)}
    assert tested | set(OTHERS) == set(ACTIONS) - {"-h", "--help", "--out"}

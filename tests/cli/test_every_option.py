"""Every option of ``projclust run`` reaches its findings beside every other, and reaches a report.

To add a flag, add a line to ``OPTIONS``. If some pairs with it are refused, add a line to
``REFUSED``. Every other pair is in a row of the covering array. Writing a report takes longer than
finding what it says, so only as many rows are written out as it takes to hold every option.
``test_option_effects.py`` shows what each option does.
"""

import argparse
import io
import json
import re
import shlex
import shutil
from dataclasses import dataclass
from html import unescape
from itertools import combinations, pairwise

import pandas as pd
import pytest

from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.spec import Extras, Spec, saved_values
from projclust_dash.analysis.stored import read_stored, stored_bytes
from projclust_dash.cli import build_parser, main
from projclust_dash.cli.flags import typed_values
from projclust_dash.cli.reading import reading_options
from projclust_dash.cli.running import analyse, asked_values
from projclust_dash.clustering.mixtures import bootstrap, constants, membership
from projclust_dash.clustering.question import Question
from projclust_dash.data import ReadOptions
from projclust_dash.data.storage import write_dataset
from projclust_dash.errors import InputError
from projclust_dash.export import provenance
from projclust_dash.export.folder import write_results
from projclust_dash.model import ModelOptions
from projclust_dash.model.advice import recommendations
from projclust_dash.model.inference.engines import cmdstan, embedded
from projclust_dash.model.options import FAMILY_NAMES
from projclust_dash.options import options_of, record_of, values_of
from projclust_dash.replication import robustness
from projclust_dash.replication.variations import variations
from tests.cli.option_tables import DAYS, SUBJECTS, Form, write_table
from tests.conftest import require
from tests.covering import covering_array
from tests.export.prose import check_manuscript

PARSER = build_parser()
(COMMANDS,) = (each for each in PARSER._actions if isinstance(each, argparse._SubParsersAction))
ACTIONS = {flag: each for each in COMMANDS.choices["run"]._actions for flag in each.option_strings}
READING = options_of(ReadOptions).keys()
SAMPLER = ("--engine", "--chains", "--warmup", "--draws")
SHORT_CHAINS = {"chains": "--chains 1", "warmup": "--warmup 20", "draws": "--draws 20"}


def setting(words):
    """The name of the setting that a flag sets. A row has one choice for each setting."""
    return ACTIONS[words.split()[0]].dest


@dataclass(frozen=True, eq=False)
class Option:
    words: str
    needs: tuple[str, ...]
    form: dict

    def __repr__(self):
        return self.words.replace("{outcome}", "")

    def among(self, starts):
        """Whether it, or a flag that it needs, is one of these: "--flag" or "--flag value"."""
        own = (f"{words} ".replace("{outcome}", "") for words in (self.words, *self.needs))
        return any(words.startswith(f"{start} ") for words in own for start in starts)


def option(words, *needs, **form):
    """``needs`` are flags without which it does nothing; ``form`` is the table that it needs.

    A word in braces is a column, by the name that it has in the table as that is written.
    """
    return Option(words, needs, form)


OPTIONS = [
    option("--layout long", layout="long"),
    option("--layout wide", layout="wide"),
    option("--layout columns", layout="columns"),
    option("--subject {id}"),
    option("--time {day}", layout="long"),
    option("--value {value}", layout="long"),
    option("--clock {clock}", columns=["clock"]),
    option("--time-column {times}", layout="wide"),
    option("--also {mood}", columns=["mood"]),
    option("--exposure {weeks}", "--family {outcome}poisson", columns=["weeks"], values="counts"),
    option("--event no", values="binary", as_text=True),
    option("--order low,mid,high", values="grades", as_text=True),
    option("--floor {outcome}0"),
    option("--ceiling {outcome}90"),
    option("--label {arm}", columns=["arm"]),
    option("--no-label"),
    option("--covariate {age} --covariate {sex}", columns=["age", "sex"]),
    option("--covariate-curve {arm}", columns=["arm"]),
    option("--category {ward}", columns=["ward"]),
    option("--weight {weeks}", columns=["weeks"]),
    option("--within {home}", columns=["home"]),
    option("--imputation {imp}", columns=["imp"], stacked=True),
    option("--missing -9..-7", coded=True),
    option("--column-names {names}", header="named"),
    option("--min-observations 5", short_subject=True),
    option("--exclude é2"),
    option("--where {site}=north", columns=["site"], other_site=True),
    option("--ignore {batch}", columns=["batch"]),
    option("--pool"),
    option("--replicates", layout="wide", repeats=True),
    option("--no-replicates"),
    option("--below-limit censor", below_limit=True),
    option("--below-limit half", below_limit=True),
    option("--below-limit limit", below_limit=True),
    option("--below-limit drop", below_limit=True),
    option("--sheet cohort.csv", zipped=True),
    option("--encoding cp1252", encoding="cp1252"),
    option("--separator semicolon", separator=";"),
    option("--decimal comma", decimal=","),
    option("--header-row 3", header="third"),
    option("--no-header", header="none"),
    option("--day-first", dates="{day:02}/01/2024"),
    option("--month-first", dates="01/{day:02}/2024"),
    option("--log"),
    option("--no-log"),
    option("--log-also {mood}", "--also {mood}", columns=["mood"]),
    option("--since-first", staggered=True),
    option("--no-since-first"),
    option("--spectrum"),
    option("--spectrum-bins 3", "--spectrum"),
    option("--spectrum-top 0.45", "--spectrum"),
    option("--per-subject centre"),
    option("--per-subject standardise"),
    option("--auto"),
    option("--keep-all", "--auto"),
    option("--basis polynomial"),
    option("--basis bspline"),
    option("--basis piecewise", "--knot {middle}"),
    option("--knot {middle}", "--basis piecewise"),
    option("--mean curve"),
    option("--time-scale log"),
    option("--time-scale rank"),
    option("--noise student"),
    option("--family gaussian"),
    option("--family {outcome}poisson", values="counts"),
    option("--family {outcome}negative-binomial", values="counts"),
    option("--family {outcome}bernoulli", values="binary"),
    option("--family {outcome}censored", "--floor {outcome}0"),
    option("--family {outcome}ordinal", values="grades"),
    option("--family {outcome}zero-inflated-poisson", values="counts"),
    option("--family {outcome}zero-inflated-negative-binomial", values="counts"),
    option("--family {outcome}two-part", values="zeros"),
    option("--size 5"),
    option("--time-range {start} {end}"),
    option("--quick"),
    option("--engine cmdstan"),
    option("--chains 2"),
    option("--warmup 25"),
    option("--draws 25"),
    option("--seed 7"),
    option("--method projection"),
    option("--method groups"),
    option("--method classes"),
    option("--method neighbours"),
    option("--likeness values --likeness shape", "--method neighbours"),
    option("--likeness changes --likeness rhythm --likeness values", "--method neighbours"),
    option("--covariance common"),
    option("--covariance own"),
    option("--class-noise own"),
    option("--random 0"),
    option("--degrees auto", "--basis polynomial"),
    option("--min-share 0.2"),
    option("--membership {later}", columns=["later"]),
    option("--by-class {age}", "--covariate {age} --covariate {sex}", columns=["age", "sex"]),
    option("--test-k", "--method classes"),
    option("--band low --band 1-2"),
    option("--k 2"),
    option("--row common", "--method classes", "--k 2"),
    option("--k stable"),
    option("--epsilon 0.3", "--k kl"),
    option("--scan"),
    option("--compare"),
    option("--robustness"),
    option("--cores 2"),
    option("--verbose"),
    option("--column {sex}", columns=["sex"]),
    option("--predictor {age}", columns=["age"]),
    option("--endpoint {later}", columns=["later"]),
    option("--survival {followed} {died}", columns=["followed", "died"]),
    option(
        "--entry {joined}", "--survival {followed} {died}", columns=["followed", "died", "joined"]
    ),
    option("--competing {died}=0", "--survival {followed} {died}", columns=["followed", "died"]),
    option("--adjust {age}", "--survival {followed} {died}", columns=["followed", "died", "age"]),
    option("--reference 2"),
    option("--joint", "--band 1-2", leavers=True),  # A whole band of two outcomes is too wide.
    option("--name 1=<b>Low"),
    option("--cluster-order 2,1"),
    option("--label-for {age}=Age&years", columns=["age"]),
    option("--time-unit days:weeks"),
    option("--figures"),
]

ZERO_INFLATED = ("--family zero-inflated-poisson", "--family zero-inflated-negative-binomial")
COUNTS = ("--family poisson", "--family negative-binomial", *ZERO_INFLATED)
FROM_ZERO = (*COUNTS, "--family two-part")
WORDS = ("--event", "--order")
DISCRETE = (*FROM_ZERO, "--family bernoulli", "--family ordinal", *WORDS)
BOUNDED = ("--floor", "--ceiling", "--below-limit censor")
TRANSFORMS = ("--log", "--spectrum", "--per-subject")
LATENT = ("--method groups", "--method classes")
DIVIDING = ("--method projection", "--method neighbours")
DESCRIBING = ("--column", "--predictor", "--endpoint", "--survival", "--entry")
OF_CLASSES = ("--random", "--degrees", "--min-share", "--membership", "--by-class")
OTHER_COLUMNS = (
    "--membership",
    "--covariate-curve",
    "--category",
    "--weight",
    "--within",
    "--imputation",
    "--exposure",
    "--label",
    "--covariate",
    "--where",
    "--ignore",
    "--label-for",
    *DESCRIBING,
)

# Any of the first beside any of the second is refused, with a message that matches the third.
REFUSED = [
    (["--layout long"], ["--time-column", "--replicates"], "for a wide table|No times were found"),
    (["--layout wide"], ["--time", "--value"], "No times were found|not the columns of a wide"),
    (["--replicates"], ["--time"], "There is no column"),
    (["--layout columns"], ["--time-column"], "for a wide table"),
    (["--time-column"], ["--time"], "There is no column|not the columns of a wide"),
    (["--layout columns"], ["--time", "--value"], "Check the subject column"),
    (["--layout columns"], ["--also"], "there is one outcome"),
    (["--layout columns"], [*WORDS, "--no-header"], "no columns of numbers"),
    (["--layout columns"], OTHER_COLUMNS, "There is no column|is for no column"),
    (["--time-unit"], ["--spectrum", "--day-first", "--month-first"], "no other unit of time"),
    (["--spectrum"], ["--also"], "made of one outcome"),
    (["--spectrum"], ["--replicates"], "evenly sampled"),
    (TRANSFORMS, DISCRETE, "as it was observed|cannot be transformed|has no power|above 0"),
    (["--spectrum", "--per-subject"], BOUNDED, "cannot be transformed"),
    (["--noise student"], (*DISCRETE, *BOUNDED), "is for the gaussian family"),
    (
        ["--exposure"],
        [*WORDS, "--family gaussian", "--family bernoulli"],
        "is for counts|ordered words",
    ),
    (
        ["--event"],
        (*FROM_ZERO, "--family ordinal", "--order"),
        "two words|no outcome has|their order",
    ),
    (["--order"], (*FROM_ZERO, "--family bernoulli"), "no outcome has"),
    (["--exposure"], ["--family censored", "--family ordinal", "--family two-part"], "for counts"),
    (WORDS, ["--below-limit"], "must be numbers|not one of its answers"),
    (["--below-limit censor"], DISCRETE, "cannot use the floor, ceiling or limits"),
    (["--ceiling"], FROM_ZERO, "cannot use the floor, ceiling or limits"),
    ([*LATENT, "--method neighbours"], ["--k stable", "--k kl"], "Give a whole number"),
    (["--likeness"], [*LATENT, "--method projection"], "takes no likeness"),
    (DIVIDING, ["--test-k"], "compares latent classes|takes no likeness"),
    (["--row"], [*DIVIDING, "--k stable", "--k kl"], "one number of|a whole number"),
    (["--row"], ["--covariance own"], "has no row"),
    (DIVIDING, ["--joint"], "has none of"),
    (DIVIDING, OF_CLASSES, "has none of"),
    (["--k stable", "--k kl"], OF_CLASSES, "Give a whole number"),
    (["--random"], ["--method groups"], "never joined"),
    (["--random"], ["--row"], "has no row"),
    (["--degrees", "--by-class"], ["--test-k"], "does not simulate degrees"),
    (["--degrees"], ["--basis bspline", "--basis piecewise"], "of a polynomial|A knot is for"),
    (["--knot"], ["--basis bspline", "--basis polynomial"], "A knot is for"),
    (["--knot"], ["--size", "--time-scale"], "Leave the (size|time scale) out"),
    (["--within"], ["--test-k"], "cannot test nested"),
    (["--joint"], ["--test-k"], "does not simulate events"),
    (["--joint"], ["--k stable", "--k kl"], "Give a whole number"),
    (["--joint"], ["--spectrum"], "can fill only 2 bins|whose 1 columns"),  # Leavers are short.
]

# Any of the first leaves any of the second unused. Such a pair is run by itself, not in a row.
UNUSED = [
    (["--quick"], SAMPLER),
    (["--layout wide", "--time-column", "--replicates"], ["--clock"]),
    (["--no-header", "--day-first", "--month-first"], ["--replicates"]),
    ((*WORDS, *BOUNDED), ["--family gaussian"]),
    (["--event"], ["--family censored"]),
]


def refusal(a, b):
    """The pattern of the message with which a pair is refused, or None."""
    for first, second, message in REFUSED:
        if (a.among(first) and b.among(second)) or (b.among(first) and a.among(second)):
            return message
    return None


def defeats(a, b):
    """Whether ``b`` would have no work to do beside ``a``, so that a row would not test it."""
    shared = (a.form.keys() & b.form.keys()) - {"columns"}
    return (
        any(a.form[key] != b.form[key] for key in shared)
        or any(setting(need) == setting(a.words) and need != a.words for need in b.needs)
        or any(a.among(first) and b.among(second) for first, second in UNUSED)
    )


PAIRS = [(a, b) for a, b in combinations(OPTIONS, 2) if setting(a.words) != setting(b.words)]
REFUSED_PAIRS = [pair for pair in PAIRS if refusal(*pair)]
LONE_PAIRS = [(a, b) for a, b in PAIRS if (defeats(a, b) or defeats(b, a)) and not refusal(a, b)]
IN_ROWS = set(PAIRS) - set(REFUSED_PAIRS) - set(LONE_PAIRS)

# --auto replaces the defaults, so every other pair is covered in rows that do not have it.
AUTO = [each for each in OPTIONS if each.among(["--auto"])]
PLAIN_ROWS = covering_array(
    [each for each in OPTIONS if each not in AUTO], lambda *pair: pair in IN_ROWS, seed=1
)
ROWS = PLAIN_ROWS + covering_array(
    OPTIONS, lambda *pair: pair in IN_ROWS, seed=1, wanted=lambda a, b: a in AUTO or b in AUTO
)


def holding_every_option(rows):
    missing, chosen = set(OPTIONS), []
    while missing:
        chosen.append(max(rows, key=lambda row: len(missing.intersection(row))))
        missing.difference_update(chosen[-1])
    return chosen


REPORTED = holding_every_option(ROWS)


def command(row, folder):
    """Write a table that suits these options, and return the words of the command."""
    form, chosen = {}, {}
    for each in row:
        form |= each.form
        chosen |= {setting(words): words for words in each.needs}
    chosen |= {setting(each.words): each.words for each in row}
    columns = dict.fromkeys(name for each in row for name in each.form.get("columns", ()))
    form = Form(**form | {"columns": tuple(columns)})
    path, names = write_table(form, folder)

    sampled = any(each.among(SAMPLER) for each in row)
    usual = {"cores": "--cores 1"} | (SHORT_CHAINS if sampled else {"quick": "--quick"})
    if {"spectrum_bins", "band"} <= set(chosen):  # so few bins leave no column 2 by default
        usual |= {"size": f"--size {5 if chosen.get('basis') == '--basis bspline' else 3}"}
    if "column_names" in chosen:
        names = type(names)(names=names["names"]) if form.header == "none" else names
    elif (form.header, form.layout) == ("none", "long"):  # there are no names to guess from
        usual |= {"subject": "--subject {id}", "time": "--time {day}", "value": "--value {value}"}
    dated = form.dates and (form.header, form.layout) != ("none", "wide")
    if dated and "spectrum" not in chosen and chosen.get("since_first") != "--since-first":
        names |= {"start": "2023-12-31", "middle": "2024-01-04", "end": "2024-01-12"}
    else:
        middle, end = (0.25, 0.5) if "spectrum" in chosen else (4, DAYS + 3)
        names |= {"start": 0, "middle": middle, "end": end}
    first = names["times" if form.layout == "wide" else "value"]
    names["outcome"] = f"{first}=" if "also" in chosen else ""  # the further one stays gaussian
    words = [word.format_map(names) for text in (usual | chosen).values() for word in text.split()]
    return ["run", str(path), *words, "--out", str(folder / "out")]


@pytest.fixture(scope="module", autouse=True)
def cheap_runs():
    """Work out the --auto hint once for each dataset, and keep NUTS's trees shallow.

    After so little warm-up, every tree would reach the limit.
    """
    recommend, known = recommendations.recommend, {}

    def remembered(dataset, **choices):
        write_dataset(dataset, saved := io.BytesIO())
        if (key := (saved.getvalue(), repr(choices))) not in known:
            known[key] = recommend(dataset, **choices)
        return known[key]

    def one_variation(result):
        """A different one for different rows, since all of them would take ten times as long."""
        every = variations(result)
        return every[len(repr(result.posterior.dataset.reading)) % max(len(every), 1) :][:1]

    with pytest.MonkeyPatch.context() as patch:
        for engine in (cmdstan, embedded):
            patch.setattr(engine, "MAX_DEPTH", 5)
        patch.setattr(recommendations, "recommend", remembered)
        patch.setattr(bootstrap, "REPLICATES", 1)
        patch.setattr(constants, "MOST_CLASSES", 2)  # as many as the cohort has
        patch.setattr(membership, "REFITS", (6, 6))
        patch.setattr(robustness, "SPLITS", 1)
        patch.setattr(robustness, "variations", one_variation)
        yield


def has_cmdstan():
    try:
        return bool(cmdstan.require_cmdstan())
    except InputError:
        return False


@pytest.fixture
def analysed(tmp_path, caplog):
    """Runs some options as far as their findings, and returns the arguments and the run."""

    def check(row):
        words = command(row, tmp_path)
        if "cmdstan" in words and not has_cmdstan():
            require(len(row) > 1, "CmdStan is not installed")
            words[words.index("cmdstan")] = "embedded"  # the row's other pairs can still be tested
        print(shlex.join(words))
        run = analyse(arguments := PARSER.parse_args(words))
        assert len(run.results) == len(arguments.band or ["all"])
        for described in (*run.descriptions, *run.shown):
            findings, clusters = described.findings, described.result.clusters()
            assert {curve.cluster + 1 for curve in findings.curves} <= set(clusters.cluster)
            assert len(clusters) == run.posterior.dataset.n_subjects
            assert clusters.probability.between(0, 1).all()
        assert not re.search(r"\bnan\b|\bNone\b|[{}]", " ".join([*run.notes, *run.warnings]))
        check_manuscript(run)
        check_it_can_be_asked_again(run)
        assert not [each.message for each in caplog.records if each.name == "projclust.advice"]
        return arguments, run

    return check


def check_it_can_be_asked_again(run):
    """Both the command and spec.json give the spec of the run, and its answer can be stored."""
    spec, posterior = run.spec, run.posterior
    by_command = asked_values(PARSER.parse_args(shlex.split(provenance.command(run))[1:]))
    for asked in (by_command, saved_values(json.loads(json.dumps(spec.to_json())))):
        assert record_of(ReadOptions, asked[0]) == spec.reading
        assert record_of(Extras, asked[0]) == spec.extras
        assert [
            Spec.checked(posterior.dataset, posterior.basis, own) for own in asked
        ] == spec.bands
    stored = read_stored(stored_bytes(run.results), posterior)
    for result, own in zip(run.results, stored.specs, strict=True):
        assert Answerer(posterior, stored.memory).answer(own).clusters().equals(result.clusters())


def check_options_were_used(arguments, run):
    """No option of a row is silently set aside because of another."""
    spec = run.spec
    used = values_of(spec.reading) | values_of(spec.model) | values_of(spec.bands[0].question)
    typed = typed_values(arguments, ReadOptions, ModelOptions, Question)
    typed |= {name: values_of(reading_options(arguments))[name] for name in typed.keys() & READING}
    for name in typed.keys() - {"family", "time_range", "knots", "band", "joint", "likeness"}:
        assert str(used[name]) == str(typed[name]), name
    if arguments.family:
        assert run.posterior.design.family.name == arguments.family[0].rpartition("=")[2]
    assert len(used["knots"]) == len(arguments.knots or ())
    assert set(used["likeness"]) == set(arguments.likeness or ())
    assert bool(used["joint"]) == bool(arguments.joint)
    assert run.posterior.dataset.n_subjects == SUBJECTS - len(spec.reading.exclude)


def check_report(arguments, run):
    write_results(out := arguments.out, run)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    for band in summary["bands"]:
        table = pd.read_csv(out / "band-{}-{}".format(*band["band"]) / "clusters.csv")
        assert len(table) == summary["subjects"] and table.cluster.between(1, band["k"]).all()
    for name, flag in {
        "scan.csv": "scan",
        "comparison.csv": "compare",
        "figures": "figures",
    }.items():
        assert (out / name).exists() == bool(getattr(arguments, flag))
    assert any(out.glob("band-*/robustness.csv")) == bool(arguments.robustness)
    assert (out / "manuscript.docx").exists()

    page = (out / "report.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;Low" in page) == bool(arguments.names) and "<b>Low" not in page
    assert unescape(re.search('<pre id="command">(.*?)</pre>', page)[1]) == provenance.command(run)
    shutil.rmtree(out)  # each report is 5 MB


def test_every_field_flag_and_choice_has_an_entry():
    entries = [repr(each).split() for each in OPTIONS]
    assert set(ACTIONS) - {"-h", "--help", "--out", "--spec"} == {words[0] for words in entries}
    choices = {("--family", name) for name in FAMILY_NAMES}
    for flag, action in ACTIONS.items():
        choices |= {(flag, choice) for choice in action.choices or () if choice != action.default}
    assert not choices - {pair for words in entries for pair in pairwise(words)}


def test_every_pair_is_tested_and_every_refusal_is_of_some_pair():
    in_rows = {pair for row in ROWS for pair in combinations(row, 2)}
    assert in_rows == set(PAIRS) - {*REFUSED_PAIRS, *LONE_PAIRS}
    for first, second, _ in REFUSED:
        assert all(any(each.among([start]) for each in OPTIONS) for start in (*first, *second))


@pytest.mark.parametrize("row", ROWS, ids=map(str, range(len(ROWS))))
def test_a_row_of_the_covering_array_reaches_its_findings_or_a_report(row, analysed):
    check_options_were_used(*(found := analysed(row)))
    if row in REPORTED:
        check_report(*found)


@pytest.mark.parametrize("pair", LONE_PAIRS, ids=repr)
def test_a_pair_that_no_row_can_hold_reaches_its_findings(pair, analysed):
    analysed(pair)


@pytest.mark.parametrize("pair", REFUSED_PAIRS, ids=repr)
def test_a_refused_pair_gets_its_message(pair, tmp_path, capsys):
    assert main(command(pair, tmp_path)) == 2
    assert re.match(f"projclust: .*({refusal(*pair)})", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()

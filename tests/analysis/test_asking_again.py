"""``spec.json`` asks a run's question again, and the stored answer is read without computing."""

import gzip
import json
import shutil

import pandas as pd
import pytest

import projclust_dash as pc
from harness.events import event_cohort
from projclust_dash.cli import main
from projclust_dash.clustering.mixtures import bootstrap

pytestmark = pytest.mark.usefixtures("blank_documents")

MODEL = "--quick --basis polynomial --size 2 --mean curve --value value"
RUNS = {
    "joint": "--joint --survival end died --k 2 --covariance common --name 1=Flat "
    "--cluster-order 2,1 --label-for value=Score --time-unit years:months --reference 2",
    "tested": "--method groups --k 2 --class-noise own --test-k --log --exclude 3",
    "divided": "--band 0-0 --band 0-1 --k kl --epsilon 0.4 --name 1=Low --time-range -1 12",
}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    table, path = event_cohort(0, n=90, apart=2)[0], tmp_path_factory.mktemp("data") / "cohort.csv"
    table.assign(value=table.value + 50).to_csv(path, index=False)
    return path


def run(cohort, folder, flags):
    assert main(["run", str(cohort), *flags.split(), "--cores", "1", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def runs(cohort, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bootstrap, "REPLICATES", 3)
        for name, blank in (("manuscript", b""), ("results_workbook", b""), ("report", "")):
            patch.setattr(f"projclust_dash.export.folder.{name}", lambda *_, own=blank: own)
        folder = tmp_path_factory.mktemp("runs")
        yield {name: run(cohort, folder / name, f"{MODEL} {own}") for name, own in RUNS.items()}


def texts(folder):
    paths = [*folder.rglob("*.csv"), folder / "spec.json"]
    return {path.relative_to(folder): path.read_text() for path in paths}


def spec_in(folder):
    return json.loads((folder / "spec.json").read_text())


@pytest.mark.parametrize("name", RUNS)
def test_a_spec_repeats_its_run(runs, name, cohort, tmp_path):
    assert texts(run(cohort, tmp_path, f"--spec {runs[name]}/spec.json")) == texts(runs[name])


def test_flags_replace_a_specs_options_even_with_the_defaults(runs, cohort, tmp_path, capsys):
    flags = f"--spec {runs['divided']}/spec.json --k auto --mean constant --predictor end"
    spec, before = spec_in(run(cohort, tmp_path, flags)), spec_in(runs["divided"])
    changes = {"k": "auto", "predictors": ["end"], "names": []}
    assert spec["bands"] == [band | changes for band in before["bands"]]
    assert spec["model"] == before["model"] | {"mean": "constant"}
    assert "names for them are not used" in capsys.readouterr().err


def test_a_spec_from_python_keeps_each_bands_own_question(runs, cohort, tmp_path):
    posterior = pc.load_fit(runs["divided"])
    results = [pc.cluster(posterior, "0-0", 3), pc.cluster(posterior, "0-1", 2, method="classes")]
    pc.save_results(first := tmp_path / "first", results)
    assert texts(run(cohort, tmp_path / "again", f"--spec {first}/spec.json")) == texts(first)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read"),
        ('{"bands": [', "is not JSON, at line 1"),
        ("[1, 2]", "is not a run's spec"),
        ('{"bands": 5}', "is not a run's spec"),
        ('{"version": "0.7.0", "subjects": 90}', "is not a run's spec"),
        ('{"version": 99}', "newer release"),
        ('{"bands": [{"covarience": "own"}]}', '"covarience", which is no option'),
        ('{"model": {"quick": "no"}}', "Give true or false"),
        ('{"bands": [{"method": ["classes"]}]}', "is unknown"),
        ('{"bands": [{"k": 2.5}]}', "Give a whole number"),
        ('{"bands": [{"joint": ["end"]}]}', "joint model is damaged"),
        ('{"bands": [{"predictors": ["height"]}]}', "height"),
    ],
)
def test_a_spec_that_cannot_be_used_is_refused_in_words(content, message, cohort, tmp_path, capsys):
    if content:
        (tmp_path / "spec.json").write_text(content)
    words = ["--spec", str(tmp_path / "spec.json"), "--out", str(tmp_path / "out")]
    assert main(["run", str(cohort), *words]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_with_nothing_computed(runs, name, cohort, no_computing, capsys):
    no_computing()
    results = pc.load_results(runs[name])
    for result in results:
        tables, described = runs[name] / f"band-{result.band}", pc.describe(result)
        found = {"clusters": result.clusters()}
        if name != "divided":
            found |= {"class_fits": described.class_fits()}
            found |= {"class_parameters": described.class_parameters()}
        for table, frame in found.items():
            written = pd.read_csv(tables / f"{table}.csv").select_dtypes("number").dropna(axis=1)
            numbers = frame[written.columns].to_numpy(float)
            assert numbers == pytest.approx(written.to_numpy(), rel=1e-5, abs=1e-6)
    assert main(["assign", str(runs[name]), str(cohort), "--band", str(results[0].band)]) == 0
    assert all(own in capsys.readouterr().out for own in dict(results[0].naming.names).values())


def test_another_k_is_found_from_the_stored_table(runs, cohort, monkeypatch, capsys):
    monkeypatch.setattr("projclust_dash.analysis.answering.find_support", lambda *_, **__: 1 / 0)
    assert main(["assign", str(runs["joint"]), str(cohort), "--k", "1"]) == 0
    header, *rows = capsys.readouterr().out.splitlines()
    assert "cluster_name" not in header and {row.split(",")[1] for row in rows} == {"1"}


def cut_short(path, other):
    path.write_bytes(path.read_bytes()[:-100])


def of_another_fit(path, other):
    shutil.copy(other / "fit" / "answers.gz", path)


@pytest.mark.parametrize("damage", [cut_short, of_another_fit])
def test_a_damaged_answer_is_found_again_with_a_warning(damage, runs, tmp_path):
    shutil.copytree(runs["joint"], folder := tmp_path / "run")
    damage(folder / "fit" / "answers.gz", runs["tested"])
    with pytest.warns(UserWarning, match="is damaged, so the clusters are found again"):
        (again,) = pc.load_results(folder)
    assert again.clusters().equals(pc.load_results(runs["joint"])[0].clusters())


def test_an_answer_of_a_later_format_is_refused(runs, tmp_path):
    shutil.copytree(runs["joint"], folder := tmp_path / "run")
    (folder / "fit" / "answers.gz").write_bytes(gzip.compress(b'{"format": 4}\n'))
    with pytest.raises(pc.InputError, match="newer release"):
        pc.load_results(folder)

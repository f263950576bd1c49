import io
import json
import os
import stat
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from projclust_dash.data import Limits, read_data
from projclust_dash.errors import InputError
from projclust_dash.model import fit, save_posterior
from projclust_dash.workspace import (
    DamagedError,
    NotFoundError,
    StorageFullError,
    TooLargeError,
    Workspace,
    WorkspaceError,
)
from tests.workspace.samples import QUICK, READING, add_analysis, csv

BAD_IDS = ["", ".", "..", "../uploads", "/", "0" * 16, "0" * 15 + "\n", "é" * 16, None, 7, ["a"]]


def save_fit(workspace, analysis_id, seed=1):
    options = replace(workspace.analysis(analysis_id).options, seed=seed)
    posterior = fit(workspace.dataset(analysis_id), options, cores=1)
    save_posterior(posterior, workspace.path(analysis_id) / "posterior.npz")
    return posterior


def files_under(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def test_an_analysis_reads_back_in_another_workspace_object(workspace, settings):
    analysis_id = add_analysis(workspace, name=" Spring\ntrial ", owner="Ada")
    again = Workspace(settings)
    record = again.analysis(analysis_id)
    assert (record.name, record.owner, record.file_name) == ("Spring trial", "Ada", "trial.csv")
    assert (record.options.size, record.options.time_range) == (3, (0, 9))
    assert again.original(analysis_id).read_bytes() == csv()
    expected = read_data(again.original(analysis_id), READING)
    np.testing.assert_array_equal(again.dataset(analysis_id).values, expected.values)
    assert again.posterior(analysis_id) is None


def test_analyses_are_listed_newest_first(workspace):
    made = [add_analysis(workspace) for _ in range(3)]
    assert [record.id for record in workspace.analyses()] == made[::-1]


def test_a_posterior_is_loaded_once_until_its_file_changes(workspace):
    analysis_id = add_analysis(workspace)
    first = save_fit(workspace, analysis_id)
    assert workspace.posterior(analysis_id) is workspace.posterior(analysis_id)
    second = save_fit(workspace, analysis_id, seed=2)
    assert workspace.posterior(analysis_id).fingerprint == second.fingerprint != first.fingerprint


@pytest.mark.skipif(os.name == "nt", reason="Windows has no permission bits")
def test_the_folder_is_private(workspace, settings):
    assert stat.S_IMODE(settings.home.stat().st_mode) == 0o700


@pytest.mark.parametrize("bad", BAD_IDS, ids=repr)
def test_an_id_from_outside_never_becomes_a_path(workspace, jobs, bad):
    kept = add_analysis(workspace)
    methods = ("upload", "analysis", "dataset", "posterior", "scan", "original", "remove")
    for call in (*(getattr(workspace, m) for m in methods), jobs.submit, jobs.state, jobs.cancel):
        with pytest.raises(NotFoundError):
            call(bad)
    assert [record.id for record in workspace.analyses()] == [kept]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("../../outside.csv", "outside.csv"),
        ("C:\\Users\\ada\\data.xlsx", "data.xlsx"),
        ("line\nbreak\0.csv", "line break .csv"),
        ("", "upload"),
        ("x" * 500 + ".csv", "x" * 99 + "…" + "x" * 16 + ".csv"),
    ],
    ids=["parent", "windows", "control", "empty", "long"],
)
def test_a_file_name_is_only_text(workspace, tmp_path, given, shown):
    before = set(files_under(tmp_path))
    upload = workspace.add_upload(io.BytesIO(b"a,b"), given)
    assert upload.name == shown
    assert {p.name for p in set(files_under(tmp_path)) - before} <= {
        "original",
        "record.json",
        "reserve",
    }


@pytest.mark.parametrize("name", ["", " \n", None, 3])
def test_a_name_cannot_be_blank(workspace, name):
    with pytest.raises(InputError, match="needs a name"):
        workspace.rename(add_analysis(workspace), name)


def test_an_oversized_stream_leaves_nothing(settings):
    workspace = Workspace(replace(settings, limits=Limits(file_bytes=1000)))
    workspace.add_upload(io.BytesIO(bytes(1000)), "fits")
    with pytest.raises(TooLargeError, match=r"1 KB.*PROJCLUST_MAX_FILE_BYTES"):
        workspace.add_upload(io.BytesIO(bytes(1001)), "does not")
    assert len(list(workspace.folder.uploads.iterdir())) == 1
    assert files_under(workspace.folder.staging) == []


def test_deleting_makes_room_under_the_quota(workspace, settings):
    first = add_analysis(workspace)
    tight = Workspace(replace(settings, quota_bytes=workspace.folder.used_bytes() + 500))
    with pytest.raises(StorageFullError, match="PROJCLUST_QUOTA_MB"):
        add_analysis(tight)
    tight.remove(first)
    assert tight.dataset(add_analysis(tight)).n_subjects == 12


def test_deleting_the_last_analysis_of_a_file_takes_the_file_off_the_server(workspace, settings):
    upload = workspace.add_upload(io.BytesIO(csv()), "trial.csv")
    dataset = read_data(upload.path, READING)
    first, second = (workspace.create_analysis(upload.id, dataset, QUICK) for _ in range(2))
    workspace.cache.set("clusters", b"Zelda0,1")
    workspace.remove(first)
    assert workspace.original(second).read_bytes() == upload.path.read_bytes()
    workspace.remove(second)
    left = [
        top / path for top in (settings.home, workspace.cache.folder) for path in files_under(top)
    ]
    assert [path for path in left if b"Zelda" in path.read_bytes()] == []


def test_unused_uploads_expire_and_analyses_keep_their_originals(workspace):
    analysis_id = add_analysis(workspace)
    (old,) = workspace.folder.uploads.iterdir()
    fresh = workspace.add_upload(io.BytesIO(b"a,b"), "fresh.csv")
    os.utime(old, (0, 0))
    workspace.sweep()
    assert [path.name for path in workspace.folder.uploads.iterdir()] == [fresh.id]
    assert workspace.original(analysis_id).read_bytes() == csv()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + bytes(99) + b[299:]],
    ids=["emptied", "cut short", "overwritten"],
)
@pytest.mark.parametrize(
    ("file", "method", "part"),
    [
        ("record.json", "analysis", "record"),
        ("dataset.npz", "dataset", "data"),
        ("posterior.npz", "posterior", "fit"),
    ],
)
def test_a_damaged_file_is_named_and_can_be_deleted(workspace, file, method, part, damage):
    hurt, sound = add_analysis(workspace), add_analysis(workspace)
    save_fit(workspace, hurt)
    path = workspace.path(hurt) / file
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(DamagedError, match=f"The saved {part} of this analysis is damaged"):
        getattr(workspace, method)(hurt)
    listed = {record.id: record.damaged for record in workspace.analyses()}
    assert listed == {hurt: part == "record", sound: False}
    workspace.remove(hurt)
    assert [record.id for record in workspace.analyses()] == [sound]


def test_a_folder_of_other_files_is_never_taken_over(settings):
    (settings.home / "uploads").mkdir(parents=True)
    with pytest.raises(WorkspaceError, match="not a workspace"):
        Workspace(settings)
    assert [path.name for path in settings.home.iterdir()] == ["uploads"]


@pytest.mark.parametrize("text", ["", "[]", json.dumps({"format": "1"}), '{"format": 1}'])
def test_a_damaged_marker_is_refused(workspace, settings, text):
    (settings.home / "workspace.json").write_text(text)
    with pytest.raises(DamagedError, match=r"workspace\.json is damaged"):
        Workspace(settings)


def test_simultaneous_first_openings_agree(settings):
    with ThreadPoolExecutor(8) as pool:
        assert len({opened.folder.id for opened in pool.map(Workspace, [settings] * 8)}) == 1

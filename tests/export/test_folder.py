"""A folder holds one whole run, and whatever the user put in it."""

import errno
import os
import shutil
from itertools import count
from pathlib import Path

import pytest

import projclust_dash as pc
from harness.events import LINE, READING, event_cohort
from projclust_dash.cli import main
from projclust_dash.export import folder as writing
from projclust_dash.export.run import Run
from projclust_dash.export.swapping import Swap, replace_file

FULL = OSError(errno.ENOSPC, "No space left on device")
OLD = ("band-0-1/clusters.csv", "scan.csv", "results.xlsx", "manuscript.docx", "report.html")
NEW = ("band-0-0/clusters.csv", "results.xlsx", "manuscript.docx", "report.html")


@pytest.fixture(scope="module")
def result():
    return pc.cluster(pc.fit(pc.read_data(event_cohort(1, n=30)[0], READING), LINE), k=2)


@pytest.fixture
def write(result, tmp_path, monkeypatch):
    """Saves a run whose files hold only a word, since making real ones takes a second."""

    def write_run(word="new", names=NEW):
        monkeypatch.setattr(writing, "_files", lambda *_: dict.fromkeys(names, word.encode()))
        return writing.write_results(tmp_path, Run([result]))

    write_run("old", OLD)
    (tmp_path / "notes.txt").write_text("mine")
    return write_run


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def failing_at(number, function, error):
    calls = count()

    def failing(*arguments):
        if next(calls) == number:
            raise error
        return function(*arguments)

    return failing


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [(Path, "write_bytes", FULL), (os, "fsync", FULL), (os, "replace", KeyboardInterrupt())],
    ids=["full disk", "full when flushed", "interrupt"],
)
def test_a_failure_at_any_step_leaves_the_earlier_run(
    write, tmp_path, monkeypatch, owner, name, error
):
    (tmp_path / "results.xlsx").write_text("edited")
    before, real = contents(tmp_path), getattr(owner, name)
    for step in count():
        monkeypatch.setattr(owner, name, failing_at(step, real, error))
        try:
            write()
            break
        except (pc.ProjclustError, KeyboardInterrupt) as raised:
            assert raised is error or "Free some space" in str(raised)
        assert contents(tmp_path) == before
    after = contents(tmp_path)
    assert step >= len(NEW) and all(after[name] == b"new" for name in NEW)
    assert b"old" not in after.values() and "band-0-1" not in after
    assert (after["notes.txt"], after["results-kept.xlsx"]) == (b"mine", b"edited")


def test_a_process_that_is_killed_mixes_no_runs_and_the_next_clears_up(
    write, tmp_path, monkeypatch
):
    before = contents(tmp_path)
    for step in (6, 13):  # as files go, and as they come
        with monkeypatch.context() as killed, pytest.raises(SystemExit):
            killed.setattr(Swap, "__exit__", lambda *_: None)
            killed.setattr(os, "replace", failing_at(step, os.replace, SystemExit()))
            write()
        assert not (tmp_path / "report.html").exists()
        with pytest.raises(pc.InputError, match="Repeat that run"):
            pc.load_fit(tmp_path)
        with Swap(tmp_path):
            pass
        assert contents(tmp_path) == before


def hold_open(monkeypatch, held):
    """As Windows treats a file that another program has open."""
    real = os.replace

    def replace(source, target):
        if held in (source, target):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


def test_an_open_workbook_is_named_and_nothing_changes(write, tmp_path, monkeypatch):
    before = contents(tmp_path)
    hold_open(monkeypatch, tmp_path / "results.xlsx")
    with pytest.raises(pc.ProjclustError, match=r"Close any program that has results\.xlsx open"):
        write()
    assert contents(tmp_path) == before


def test_untouched_files_are_replaced_in_silence_and_keep_their_permissions(write, tmp_path):
    (tmp_path / "report.html").chmod(0o600)
    mode = (tmp_path / "report.html").stat().st_mode
    assert write() == []
    assert (tmp_path / "manuscript.docx").read_text() == "new"
    assert (tmp_path / "report.html").stat().st_mode == mode


def manuscripts(folder):
    return {path.stem: path.read_text() for path in folder.glob("manuscript*.docx")}


def test_every_edited_manuscript_is_kept_and_unedited_ones_do_not_pile_up(write, tmp_path):
    (tmp_path / "manuscript.docx").write_text("draft")
    for word in ("second", "third"):
        (note,) = write(word)
        assert "has been edited" in note and "in manuscript-new.docx" in note
        assert manuscripts(tmp_path) == {"manuscript": "draft", "manuscript-new": word}
    (tmp_path / "manuscript-new.docx").write_text("another")
    write("fourth")
    kept = {"manuscript": "draft", "manuscript-new": "another"}
    assert manuscripts(tmp_path) == kept | {"manuscript-new-2": "fourth"}
    (tmp_path / "manuscript.docx").unlink()
    assert write("fifth") == []
    assert manuscripts(tmp_path) == kept | {"manuscript": "fifth"}


@pytest.mark.parametrize("mark", ["~$nuscript.docx", ".~lock.manuscript.docx#", None])
def test_an_open_manuscript_is_kept_until_it_is_closed(write, tmp_path, monkeypatch, mark):
    with monkeypatch.context() as opened:
        if mark:
            (tmp_path / mark).touch()
        else:
            hold_open(opened, tmp_path / "manuscript.docx")
        assert "is open in another program" in write()[0]
    assert manuscripts(tmp_path) == {"manuscript": "old", "manuscript-new": "new"}
    if mark:
        (tmp_path / mark).unlink()
    assert write("later") == [] and manuscripts(tmp_path) == {"manuscript": "later"}


def test_a_run_with_no_checksums_is_replaced_but_for_its_manuscript(write, tmp_path):
    (tmp_path / "fit" / "checksums.json").unlink()
    (note,) = write()
    assert "may have been edited" in note
    assert [name for name, text in contents(tmp_path).items() if text == b"old"] == [
        "manuscript.docx"
    ]


def test_files_that_only_share_our_names_are_kept(write, tmp_path):
    shutil.rmtree(tmp_path / "fit")
    assert len(write()) == 3
    theirs = {name for name, text in contents(tmp_path).items() if text == b"old"}
    assert theirs == {*OLD[:2], "results-kept.xlsx", "report-kept.html", "manuscript.docx"}


@pytest.mark.usefixtures("blank_documents")
def test_python_and_the_command_say_where_the_manuscript_went(result, tmp_path, capsys):
    (tmp_path / "manuscript.docx").write_text("draft")
    with pytest.warns(UserWarning, match=r"manuscript-new\.docx"):
        pc.save_results(tmp_path, [result])
    event_cohort(1, n=30)[0].iloc[:, :3].to_csv(data := tmp_path / "a.csv", index=False)
    assert main(["run", str(data), "--quick", "--size", "2", "--out", str(tmp_path)]) == 0
    assert "manuscript-new.docx" in capsys.readouterr().err
    assert (tmp_path / "manuscript.docx").read_text() == "draft"

    before = data.read_bytes()
    assert main(["assign", str(tmp_path), str(data), "--forecast", str(data)]) == 2
    assert "holds the new subjects" in capsys.readouterr().err and data.read_bytes() == before


def test_one_file_is_replaced_wholly_or_not_at_all(tmp_path, monkeypatch):
    replace_file(tmp_path / "curves.csv", b"old")
    monkeypatch.setattr(os, "fsync", failing_at(0, os.fsync, FULL))
    with pytest.raises(OSError, match="No space"):
        replace_file(tmp_path / "curves.csv", b"new")
    assert contents(tmp_path) == {"curves.csv": b"old"}

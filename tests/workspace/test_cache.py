import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from projclust_dash.workspace.cache import ResultCache
from projclust_dash.workspace.recent import Recent
from tests.conftest import ROOT

ROOM = 10**6


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "cache"


def test_a_value_is_shared_and_its_key_is_not_a_path(folder, tmp_path):
    ResultCache(folder, ROOM).set("../key", b"value")
    assert ResultCache(folder, ROOM).get("../key") == b"value"
    assert list(tmp_path.iterdir()) == [folder]


def test_a_damaged_entry_is_a_miss(folder):
    cache = ResultCache(folder, ROOM)
    cache.set("key", bytes(50_000))
    (entry,) = folder.rglob("*.val")
    entry.write_bytes(entry.read_bytes()[:-1] + b"!")
    assert cache.get("key") is None


@pytest.mark.parametrize("kept", [0, 50, 5000])
def test_a_damaged_database_is_made_afresh(folder, kept):
    cache = ResultCache(folder, ROOM)
    cache.set("key", b"value")
    database = folder / "cache.db"
    database.write_bytes(database.read_bytes()[:kept] + b"rubbish" * 3000)
    for each in (cache, ResultCache(folder, ROOM)):
        assert each.get("other") is None
        each.set("key", b"again")
        assert each.get("key") == b"again"


def test_a_planted_pickle_is_never_loaded(folder, tmp_path):
    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    cache = ResultCache(folder, ROOM)
    cache.set("key", b"value")
    with sqlite3.connect(folder / "cache.db") as database:
        database.execute("UPDATE Cache SET mode = 4, value = ?", [pickle.dumps(Planted())])
    assert cache.get("key") is None and not (tmp_path / "ran").exists()


def test_the_least_recently_used_entries_go_first(folder):
    cache = ResultCache(folder, ROOM)
    for key in "abc":
        cache.set(key, bytes(300_000))
    cache.get("a")
    cache.get("c")
    cache.set("d", bytes(300_000))
    assert [key for key in "abcd" if cache.get(key)] == ["a", "c", "d"]


def in_process(folder, code):
    start = (
        "import pathlib, random; from projclust_dash.workspace.cache import ResultCache\n"
        f"cache = ResultCache(pathlib.Path({str(folder)!r}), {ROOM})\n"
    )
    return subprocess.Popen([sys.executable, "-c", start + code], cwd=ROOT)


def test_processes_share_it_and_never_get_a_wrong_value(folder):
    code = """
hits = 0
for turn in range(300):
    key = random.Random(turn).randrange(20)
    value, found = bytes([key]) * 4000 * key, cache.get(str(key))
    assert found in (None, value)
    hits += found is not None
    cache.set(str(key), value) if turn % 120 else cache.clear()
assert hits > 50
"""
    assert [each.wait() for each in [in_process(folder, code) for _ in range(3)]] == [0] * 3


def test_with_no_room_it_misses_and_then_works_again(folder):
    code = """
from resource import *
for room in (0, 20_000, 60_000):
    setrlimit(RLIMIT_FSIZE, (room, RLIM_INFINITY))
    cache.set("key", bytes(100_000))
    assert cache.get("key") is None
setrlimit(RLIMIT_FSIZE, (RLIM_INFINITY,) * 2)
cache.set("key", b"value")
assert cache.get("key") == b"value"
"""
    assert in_process(folder, code).wait() == 0


def test_it_is_apart_from_the_workspace_whose_old_cache_is_removed(workspace, settings):
    (settings.home / "cache").mkdir()
    (settings.home / "cache" / "0123").touch()
    workspace.sweep()
    assert not (settings.home / "cache").exists()
    assert not workspace.cache.folder.is_relative_to(settings.home)


def test_the_folder_can_be_deleted_while_it_is_in_use(folder):
    cache = ResultCache(folder, ROOM)

    def use(turn):
        if turn % 10 == 0:
            shutil.rmtree(folder, ignore_errors=True)
        key = str(turn % 7)
        cache.set(key, key.encode() * 500)
        return cache.get(key) in (None, key.encode() * 500)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(use, range(400)))
    cache.set("after", b"works")
    assert cache.get("after") == b"works"


def test_threads_share_one_load_of_each_version():
    recent, loads = Recent(2), []

    def load():
        loads.append(object())
        return loads[-1]

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: recent.get("a", 1, load), range(50))) == {loads[0]}
    assert recent.get("a", 2, load) is loads[1]
    recent.get("b", 1, load)
    recent.get("c", 1, load)
    assert recent.get("a", 2, load) is loads[4]

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from projclust_dash.workspace.cache import Recent, ResultCache


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "cache"


def test_a_value_is_shared_and_its_key_is_not_a_path(folder, tmp_path):
    ResultCache(folder, 10_000).set("../key", b"value")
    assert ResultCache(folder, 10_000).get("../key") == b"value"
    assert list(tmp_path.iterdir()) == [folder]


def test_a_damaged_entry_is_a_miss(folder):
    cache = ResultCache(folder, 10_000)
    cache.set("key", b"value")
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1] + b"!")
    assert cache.get("key") is None


def test_the_least_recently_used_entries_go_first(folder):
    cache = ResultCache(folder, 4000)
    for key in "abc":
        cache.set(key, bytes(1000))
    for entry in folder.iterdir():
        os.utime(entry, (1, 1))
    cache.get("a")
    cache.get("c")
    cache.set("d", bytes(1000))
    assert [key for key in "abcd" if cache.get(key)] == ["a", "c", "d"]


def test_the_folder_can_be_deleted_while_it_is_in_use(folder):
    cache = ResultCache(folder, 10_000)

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

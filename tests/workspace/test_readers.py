"""Uploads are read in a process whose time and memory are capped."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest

from harness.processes import is_alive, wait_for
from projclust_dash import InputError, ReadOptions, read_data
from projclust_dash.data import EXAMPLES
from projclust_dash.workspace.readers import Readers


@pytest.fixture
def clinic(tmp_path):
    (tmp_path / "clinic.csv").write_bytes(EXAMPLES["clinic"].csv())
    return tmp_path / "clinic.csv"


def test_it_reads_as_the_library_does(settings, clinic):
    options, readers = ReadOptions(log=True, covariates=("age",)), Readers(settings)
    found, expected = readers.read(clinic, options, "clinic.csv"), read_data(clinic, options)
    assert (found.notes, found.reading, found.labels) == (
        expected.notes,
        expected.reading,
        expected.labels,
    )
    np.testing.assert_array_equal(found.values, expected.values)
    refused = readers.preview(clinic, ReadOptions(value="nothing"), "clinic.csv")
    assert "nothing" in refused.error and refused.rows[0][0] == "P001"


def test_a_reading_that_never_ends_is_stopped_and_holds_up_no_other(settings, clinic):
    def stalled(readers):
        readers.warm_up()
        (process := psutil.Process(readers._idle.pid)).suspend()
        return process

    process = stalled(readers := Readers(replace(settings, read_seconds=0.5)))
    with pytest.raises(InputError, match=r"time limit of 0\.5 seconds.*PROJCLUST_READ_SECONDS"):
        readers.read(clinic, ReadOptions(), "clinic.csv")
    assert not is_alive(process)

    process = stalled(readers := Readers(settings))
    with ThreadPoolExecutor() as pool:
        stuck = pool.submit(readers.preview, clinic, ReadOptions(), "clinic.csv")
        wait_for(lambda: readers._idle is None, "the first reading to start")
        assert readers.read(clinic, ReadOptions(), "clinic.csv").n_subjects == 150
        assert not stuck.done()
        process.kill()
        assert "ended by SIGKILL" in stuck.result().error


def test_a_file_that_needs_too_much_memory_is_refused(settings, clinic, tmp_path):
    heavy = tmp_path / "heavy.csv"
    heavy.write_text("id,t,y\n" + "".join(f"{i % 999},{i},{i}.5\n" for i in range(1_500_000)))
    readers = Readers(replace(settings, read_memory_bytes=250 * 10**6))
    with pytest.raises(InputError, match=r"memory limit of 250 MB.*PROJCLUST_READ_MEMORY_MB"):
        readers.read(heavy, ReadOptions(), "heavy.csv")
    assert readers.read(clinic, ReadOptions(), "clinic.csv").n_subjects == 150

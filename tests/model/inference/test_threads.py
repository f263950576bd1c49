"""Fits from any thread. Each runs in its own interpreter, since the fault was a crash."""

import signal
import subprocess
import sys
import textwrap

import pytest

from tests.conftest import ROOT

START = """
import multiprocessing, threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import projclust_dash as pc
from tests.simulated import simulate

data = simulate(np.random.default_rng(0), "mixed", np.eye(2), n=24)

def fit(_=None, progress=None, draws=30):
    options = pc.ModelOptions(size=2, chains=2, warmup=30, draws=draws)
    return pc.fit(data, options, progress=progress, cores=1).sigma.tolist()
"""


def python(code):
    command = [sys.executable, "-c", START + textwrap.dedent(code)]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize("first", ["fit()", "ThreadPoolExecutor().submit(fit).result()"])
def test_every_thread_and_a_forked_child_get_the_same_fit(first):
    with python(f"""
        expected = {first}

        def followed(_):
            threads = []
            found = fit(progress=lambda *_: threads.append(threading.current_thread()))
            return len(threads) > 50 and set(threads) == {{threading.current_thread()}} and found

        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(followed, range(3))) == [expected] * 3
        assert followed(0) == expected
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(fit).get(100) == expected
        threading.Thread(target=lambda: print(fit() == expected)).start()
    """) as process:
        assert process.communicate(timeout=240)[0] == "True\n"
    assert process.returncode == 0


@pytest.mark.parametrize(
    "call", ["long()", "with ThreadPoolExecutor() as pool: pool.submit(long).result()"]
)
def test_ctrl_c_stops_the_sampler_and_leaves_it_usable(call):
    with python(f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def long():
            fit(0, follow, 20_000)

        def follow(share, phrase):
            shares.append(share)
            if len(shares) == 5:
                print(flush=True)

        shares = []

        try:
            {call}
        except KeyboardInterrupt:
            print(max(shares) < 0.5, len(ThreadPoolExecutor().submit(fit).result()), len(fit()))
    """) as process:
        assert process.stdout.readline() == "\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=240)[0] == "True 2 2\n"


def test_an_error_in_the_callback_stops_the_sampler():
    with python("""
        def give_up(share, phrase):
            calls.append(share)
            if "Sampling" in phrase:
                raise LookupError

        for run in (lambda f: f(), lambda f: ThreadPoolExecutor().submit(f).result()):
            calls = []
            try:
                run(lambda: fit(progress=give_up, draws=20_000))
            except LookupError:
                print(len(calls))
    """) as process:
        assert process.communicate(timeout=240)[0] == "3\n3\n"

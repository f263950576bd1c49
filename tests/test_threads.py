import os
import subprocess
import sys

import pytest

from projclust_dash.numerics.threads import ONE_THREAD, available_cores

PROGRAM = """
import contextlib, sys, threadpoolctl
from projclust_dash.__main__ import program
sys.argv[1:] = ["--version"]
with contextlib.suppress(SystemExit):
    program()
import scipy.linalg
print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""


@pytest.mark.parametrize("asked", [None, 2])
def test_the_command_starts_no_blas_threads_unless_its_user_asks(asked):
    environment = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    environment |= dict.fromkeys(ONE_THREAD, str(asked)) if asked else {}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    assert int(printed.split()[-1]) == min(asked or 1, available_cores())

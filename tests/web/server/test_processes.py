"""``projclust serve`` with several web processes."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from harness.processes import client, is_alive, wait_for
from projclust_dash.settings import Settings
from projclust_dash.web.server import Services
from tests.web.server.users import PASSWORD, PROBE, RefusalError, User
from tests.workspace.samples import ENDLESS, csv

AS_FROM_A_SHELL = "import os, sys; os.setpgid(0, 0); os.execv(sys.argv[1], sys.argv[1:])"


def supervisor_of(server):
    """The server's first child, which it has by the time that it prints its address."""
    assert server.url
    return min(server.handle.children(), key=lambda each: (each.create_time(), each.pid))


def web_processes(server, count=2):
    def found():
        alive = list(filter(is_alive, supervisor_of(server).children()))
        return len(alive) == count and alive

    return wait_for(found, f"{count} web processes")


@contextmanager
def suspended(process):
    """New connections go to the other process meanwhile."""
    process.suspend()
    wait_for(lambda: process.status() == psutil.STATUS_STOPPED, "the process to pause")
    try:
        yield
    finally:
        process.resume()


def test_each_process_keeps_the_guards_and_is_replaced_and_ctrl_c_stops_all(team, tmp_path):
    command = (sys.executable, "-c", AS_FROM_A_SHELL, *PROBE, "--web-processes", "2")
    server = team.server(command=command, password=PASSWORD, prefix="/lab/", max_file_bytes=100_000)
    assert server.url.endswith("/lab/")
    cookies = server.client(PASSWORD).cookies

    def check(process, other):
        with suspended(other):
            user = User(server)
            assert user.http.get(server.url).status_code == 401
            user.http.cookies.update(cookies)
            assert user.call("process") == process.pid
            assert client().get(server.url, headers={"Host": "example.org"}).status_code == 400
            with pytest.raises(RefusalError, match=r"413: .*PROJCLUST_MAX_FILE_BYTES"):
                user.upload(bytes(5_000_000))
            return user

    first, second = web_processes(server)
    check(first, second)
    first.kill()
    wait_for(lambda: not is_alive(first), "the process to die")
    (third,) = set(web_processes(server)) - {second}
    check(second, third)
    user = check(third, second)

    content = csv()
    analysis_id = user.start(ENDLESS, upload_id=user.upload(iter(content.splitlines(True))))
    user.wait_until("running", analysis_id)
    processes, marker = server.descendants(), tmp_path / "under way"
    with ThreadPoolExecutor(1) as pool:
        request = pool.submit(user.call, "hold", str(marker))
        wait_for(marker.exists, "the request to begin")
        os.killpg(server.pid, signal.SIGINT)
        wait_for(lambda: not all(map(is_alive, (second, third))), "the idle process to stop")
        marker.unlink()
        assert request.result() == "finished"
    assert server.wait() == 0
    assert not any(map(is_alive, processes))
    assert Services(Settings(home=team.home)).jobs.state(analysis_id).status == "waiting"
    assert server.log.count("worker started") == 1 and "Traceback" not in server.log


def test_one_process_compiles_and_none_outlives_the_server_however_it_ends(team, tmp_path):
    uncompiled = ("env", f"NUMBA_CACHE_DIR={tmp_path}/kernels", *PROBE)
    stopped, killed, headless = servers = [
        team.server("--no-worker", command=command, web_processes=2)
        for command in (uncompiled, PROBE, PROBE)
    ]
    for server in servers:
        web_processes(server)
        assert client().get(server.url).ok
    processes = [each for server in servers for each in server.descendants()]
    assert sum("compile_kernels" in each.cmdline()[-1] for each in stopped.descendants()) == 1
    killed.kill()
    supervisor_of(headless).kill()
    assert stopped.stop() == 0 and "worker started" not in stopped.log
    assert headless.wait() == 1 and "so the server has stopped" in headless.log
    wait_for(lambda: not any(map(is_alive, processes)), "every process to end")

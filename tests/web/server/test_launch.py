"""The ways to start a server, and the reasons for which one will not start."""

import json
import signal
import socket
import sys

import psutil
import pytest

from harness.processes import PROJCLUST, client, is_alive, wait_for
from projclust_dash.settings import Settings
from projclust_dash.web.server import Services
from projclust_dash.workspace.folder import FORMAT
from tests.web.server.users import PROBE, RefusalError, User
from tests.workspace.samples import add_analysis, csv


def refusal(process, status):
    assert process.wait() == status
    assert len(process.log.splitlines()) == 1, process.log
    return process.log


def test_app_py_serves_only_this_machine_runs_fits_and_stops_on_ctrl_c(team):
    server = team.server("--no-browser", command=(sys.executable, "app.py"))
    assert client().get(server.url).ok
    sockets = server.handle.net_connections()
    assert [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN] == ["127.0.0.1"]
    passed_on = client().get(server.url, headers={"X-Forwarded-For": "192.0.2.7"})
    assert passed_on.status_code == 403
    assert "set PROJCLUST_PASSWORD" in passed_on.json()["error"]
    assert client().get(server.url, headers={"Host": "example.org"}).status_code == 400

    services = Services(Settings(home=team.home))
    analysis_id = add_analysis(services.workspace)
    services.jobs.submit(analysis_id)
    wait_for(lambda: not services.jobs.state(analysis_id).active, "the fit")
    assert services.workspace.posterior(analysis_id).quick

    children = server.descendants()
    server.handle.send_signal(signal.SIGINT)
    assert server.wait() == 0
    assert "Traceback" not in server.log
    assert not any(map(is_alive, children))


def test_an_unknown_option_for_redis_stops_the_start_and_a_known_one_works(team, redis):
    for start in (team.server, team.worker):
        assert "option 'timeout'" in refusal(start(queue_url=f"{redis.url}?timeout=5"), 2)
    team.worker(queue_url=f"{redis.url}?socket_timeout=5&client_name=lab")
    services = Services(Settings(home=team.home, queue_url=redis.url))
    services.jobs.submit(analysis_id := add_analysis(services.workspace))
    wait_for(lambda: services.jobs.state(analysis_id).status == "done", "the fit")


def test_the_unsafe_flag_shares_the_page_with_a_warning(team):
    flags = ("--no-browser", "--no-worker", "--unsafe-no-sign-in")
    server = team.server(*flags, command=PROJCLUST, allowed_hosts="example.org")
    headers = {"Host": "example.org", "X-Forwarded-For": "192.0.2.7"}
    assert client().get(server.url, headers=headers).status_code == 200
    assert "There is no sign-in" in server.log


def test_another_address_is_refused_without_sign_in(team):
    message = refusal(team.server("--host", "0.0.0.0"), 2)
    assert "PROJCLUST_PASSWORD" in message and "--unsafe-no-sign-in" in message
    assert not team.home.exists()


def test_a_port_in_use_is_named(team):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in refusal(team.server(port=port), 1)


def test_a_newer_workspace_is_refused_and_left_alone(team):
    team.home.mkdir()
    (team.home / "workspace.json").write_text(json.dumps({"format": FORMAT + 1}))
    message = f"has format {FORMAT + 1}, and this release reads formats up to {FORMAT}"
    for process in (team.server(), team.worker()):
        assert message in refusal(process, 1)
    assert [path.name for path in team.home.iterdir()] == ["workspace.json"]


def test_the_demo_offers_the_examples_and_nothing_else(team):
    private = add_analysis(Services(Settings(home=team.home)).workspace)
    server = team.server("--demo", "--no-worker", command=PROBE, allowed_hosts="example.org")
    visitor, other = (User(server, headers={"Host": "example.org"}) for _ in range(2))
    assert visitor.call("analyses") == {}
    with pytest.raises(RefusalError, match="404"):
        visitor.call("posterior", private)

    example = visitor.call("example_analysis", "synthetic")
    assert other.call("example_analysis", "synthetic") == example
    other.call("retry", example)
    assert list(other.call("analyses")) == [example]
    assert server.wait_for_log("fit queued").string.count("fit queued") == 1
    for forbidden in (
        lambda: visitor.upload(csv()),
        lambda: visitor.call("upload_example", "synthetic"),
        lambda: visitor.call("upload_again", example),
        lambda: visitor.start(upload_id=example),
        lambda: visitor.call("rename", example, "Mine"),
        lambda: visitor.call("cancel", example),
        lambda: visitor.call("delete", example),
    ):
        with pytest.raises(RefusalError, match="403: This is a demo"):
            forbidden()
    with pytest.raises(RefusalError, match="400: There is no such example"):
        visitor.call("example_analysis", "../synthetic")

    team.worker("--demo")
    assert wait_for(lambda: visitor.call("posterior", example), "a fit")["subjects"] == 120

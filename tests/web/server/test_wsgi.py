"""``app:server`` under other WSGI servers, none of whose proxy settings it needs."""

import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.processes import client
from tests.conftest import ROOT
from tests.web.server.users import PASSWORD

COMMANDS = {"waitress": "--listen=127.0.0.1:0", "gunicorn": "--bind=127.0.0.1:0"}


@pytest.fixture(params=COMMANDS)
def start(team, request):
    command = (sys.executable, "-m", request.param, COMMANDS[request.param], "app:server")
    return lambda **settings: team.server(command=command, **settings)


def test_with_no_sign_in_it_answers_nobody_and_says_why(start):
    server = start()
    answer = client().get(server.url)
    assert answer.status_code == 403 and "PROJCLUST_LOCAL_ONLY" in answer.json()["error"]
    assert server.wait_for_log("Set PROJCLUST_PASSWORD")


def test_told_that_it_is_local_it_still_refuses_what_was_forwarded(start):
    server = start(local_only=1)
    assert client().get(server.url).ok
    for name in ("X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Forwarded", "Via"):
        assert client().get(server.url, headers={name: "192.0.2.7"}).status_code == 403


def test_one_clients_wrong_passwords_lock_out_no_other(start):
    server = start(password=PASSWORD, trusted_proxy="127.0.0.1")

    def attempt(password, address):
        form, headers = {"password": password}, {"X-Forwarded-For": address}
        url = server.url + "sign-in"
        return client().post(url, form, headers=headers, allow_redirects=False).status_code

    assert client().get(server.url).status_code == 401
    assert [attempt("wrong", "192.0.2.7") for _ in range(210)] == [401] * 10 + [429] * 200
    assert attempt(PASSWORD, "192.0.2.8") == 303
    assert server.client(PASSWORD).get(server.url).status_code == 200


def test_the_documented_flags_let_an_upload_outlast_gunicorns_time_limit(team):
    page = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    flags = re.search(r"^gunicorn (.*) --bind \S+ app:server$", page, re.MULTILINE)[1].split()
    scaled = (sys.executable, "-m", "gunicorn", COMMANDS["gunicorn"], "--timeout=3", "app:server")
    plain, advised = (team.server(*each, command=scaled, local_only=1) for each in ([], flags))

    def trickle():
        """Begins before the other server's upload, and ends well after that one is killed."""
        yield b"id,time,value\n"
        other = pool.submit(upload, plain, lines(600))
        while not other.done():
            yield from lines(1)
        assert other.exception() or not other.result().ok
        yield from lines(15)

    def lines(count):
        for _ in range(count):
            time.sleep(0.1)
            yield b"1,1,1\n"

    def upload(server, body):
        return client().post(server.url + "upload", body, params={"name": "slow.csv"})

    assert all(client().get(server.url).ok for server in (plain, advised))
    with ThreadPoolExecutor(1) as pool:
        assert upload(advised, trickle()).json()["name"] == "slow.csv"
    assert "WORKER TIMEOUT" in plain.log and "WORKER TIMEOUT" not in advised.log

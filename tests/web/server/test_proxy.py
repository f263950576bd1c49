"""A real server under a path prefix. The test sends what its trusted proxy would."""

import re
from urllib.parse import urljoin

import pytest

from harness.processes import Deployment, client
from tests.web.server.users import PASSWORD, PROBE, RefusalError, User

PREFIX = "/lab/clusters/"
BEHIND_PROXY = {"prefix": PREFIX, "trusted_proxy": "127.0.0.1", "allowed_hosts": "example.org"}
FORWARDED = {
    "X-Forwarded-For": "192.0.2.7",
    "X-Forwarded-Host": "example.org",
    "X-Forwarded-Proto": "https",
    "Origin": "https://example.org",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("proxy"), **BEHIND_PROXY) as team:
        yield team.server("--no-worker", command=PROBE, user_header="X-User")


@pytest.fixture
def zoe(server):
    return User(server, headers=FORWARDED | {"X-User": "Zoë".encode()})


def test_the_proxy_names_the_owner(zoe):
    analysis_id = zoe.start()
    assert zoe.call("analyses")[analysis_id]["owner"] == "Zoë"


@pytest.mark.parametrize("headers", [{}, {"X-User": ""}, {"X_User": "Ada"}], ids=str)
def test_nobody_gets_in_without_a_name(server, headers):
    with pytest.raises(RefusalError, match=r"401: .*through your team's proxy"):
        User(server, headers=FORWARDED | headers).call("analyses")


def test_the_forwarded_host_and_scheme_are_checked(zoe):
    zoe.http.headers["Origin"] = "http://example.org"
    with pytest.raises(RefusalError, match="403: This request came from another site"):
        zoe.call("analyses")
    zoe.http.headers["X-Forwarded-Host"] = "other.example.org"
    with pytest.raises(RefusalError, match="400: This server does not answer to that name"):
        zoe.call("analyses")


def test_the_page_and_all_that_it_loads_are_under_the_prefix(server, zoe):
    assert [rule for rule, _ in zoe.call("routes") if not rule.startswith(PREFIX)] == ["/healthz"]
    page = zoe.http.get(server.url).text
    links = re.findall(r'<(?:script|link)[^>]* (?:src|href)="(?!data:)([^"]+)"', page)
    assert len(links) > 3
    for url in (urljoin(server.url, link) for link in links):
        assert url.startswith(server.url)
        answer = zoe.http.get(url)
        assert answer.ok and "html" not in answer.headers["Content-Type"], url


def test_wrong_passwords_are_counted_by_client_across_servers(team):
    servers = [team.server("--no-worker", password=PASSWORD, **BEHIND_PROXY) for _ in range(2)]

    def attempt(turn, password, address):
        headers = FORWARDED | {"X-Forwarded-For": f"198.51.100.{turn}, {address}"}
        url = servers[turn % 2].url + "sign-in"
        return client().post(url, {"password": password}, headers=headers, allow_redirects=False)

    assert [attempt(turn, "wrong", "192.0.2.7").status_code for turn in range(10)] == [401] * 10
    blocked = attempt(10, PASSWORD, "192.0.2.7")
    assert (blocked.status_code, len(blocked.cookies)) == (429, 0)
    assert "Try again in 10 minutes" in blocked.text

    other = attempt(11, PASSWORD, "192.0.2.8")
    assert (other.status_code, other.headers["Location"]) == (303, PREFIX)
    assert {"Secure", f"Path={PREFIX}"} <= set(other.headers["Set-Cookie"].split("; "))

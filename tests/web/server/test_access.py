"""A real server with a team password."""

import re
from dataclasses import replace

import pytest

from harness.processes import Deployment, client
from projclust_dash.web.server.factory import REQUEST_BYTES
from tests.web.server.users import PASSWORD, PROBE, RefusalError, User
from tests.workspace.samples import QUICK, READING, csv

BROWSER = {"Accept": "text/html"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("access"), password=PASSWORD) as team:
        yield team.server(
            "--no-worker",
            command=PROBE,
            allowed_hosts="stats.example.org",
            max_file_bytes="100KB",
            max_basis_size=5,
            user_header="X-User",
            trusted_proxy="192.0.2.1",
        )


@pytest.fixture
def ada(server):
    return User(server, PASSWORD, "Ada")


def sign_in(server, password=PASSWORD, **request):
    return client().post(
        server.url + "sign-in", {"password": password}, allow_redirects=False, **request
    )


def test_every_route_but_two_needs_sign_in(server, ada):
    routes = ada.call("routes")
    assert {"/", "/upload", "/_dash-layout", "/_dash-update-component"} <= dict(routes).keys()
    answering = set()
    for rule, methods in [*routes, ("/healthz/../_dash-layout", ["GET"]), ("/none", ["PUT"])]:
        for method in methods:
            url = server.url + re.sub("<[^>]*>", "1", rule[1:])
            if client().request(method, url, allow_redirects=False).status_code != 401:
                answering.add(rule)
    assert answering == {"/healthz", "/sign-in"}
    assert ada.http.get(server.url + "_dash-layout").status_code == 200


def test_a_pasted_link_survives_sign_in(server):
    browser, link = client(), server.url + "?analysis=0123456789abcdef&band=1-3"
    form = browser.get(link, headers=BROWSER)
    assert 'type="password"' in form.text
    page = browser.post(form.url, {"password": PASSWORD}, headers=BROWSER)
    assert (page.status_code, page.url) == (200, link)


@pytest.mark.parametrize("target", ["//example.org/", "https://example.org/", "/\\example.org"])
def test_sign_in_never_leads_to_another_site(server, target):
    assert sign_in(server, params={"next": target}).headers["Location"] == "/"


@pytest.mark.parametrize("wrong", ["", PASSWORD[:-1], PASSWORD + " "])
def test_a_wrong_password_gives_no_cookie(server, wrong):
    answer = sign_in(server, wrong)
    assert (answer.status_code, len(answer.cookies)) == (401, 0)
    assert "That password is not right" in answer.text


def test_the_cookie_is_kept_from_scripts_and_other_sites(server):
    attributes = set(sign_in(server).headers["Set-Cookie"].split("; "))
    assert {"HttpOnly", "SameSite=Lax"} <= attributes
    over_tls = {"Host": "stats.example.org", "Origin": "https://stats.example.org"}
    assert "Secure" in sign_in(server, headers=over_tls).headers["Set-Cookie"].split("; ")


def test_an_altered_or_signed_out_cookie_is_worthless(server, ada):
    ((name, value),) = ada.http.cookies.items()

    def status(cookie):
        return client().get(server.url + "_dash-layout", cookies={name: cookie}).status_code

    assert (status(value), status("x" + value[1:])) == (200, 401)
    ada.http.post(server.url + "sign-out")
    assert status(value) == 401


def test_a_user_header_from_anyone_but_the_proxy_is_ignored(server):
    headers = {"X-User": "Ada", "X-Forwarded-For": "192.0.2.1"}
    assert client().get(server.url, headers=headers).status_code == 401


def test_an_analysis_records_who_made_it(server, ada):
    made = ada.start(), User(server, PASSWORD).start()
    assert [ada.call("analyses")[each]["owner"] for each in made] == ["Ada", None]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("stats.example.org", 200),
        ("STATS.example.org:8443", 200),
        ("localhost", 200),
        ("[::1]:8050", 200),
        ("other.example.org", 400),
        ("localhost.example.org", 400),
    ],
)
def test_only_known_host_names_are_answered(server, host, status):
    assert client().get(server.url + "sign-in", headers={"Host": host}).status_code == status
    assert client().get(server.url + "healthz", headers={"Host": host}).json() == {"status": "ok"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "path", ["upload", "answer", "_dash-update-component", "sign-in", "sign-out"]
)
def test_another_site_cannot_act_for_a_user(server, ada, path, headers):
    answer = ada.http.post(server.url + path, headers=headers)
    assert answer.status_code == 403
    assert "came from another site" in answer.json()["error"]


def test_the_page_itself_can(server):
    assert User(server, PASSWORD, headers={"Origin": server.url.rstrip("/")}).upload(csv())


@pytest.mark.parametrize("path", ["", "sign-in", "_dash-layout"])
def test_answers_carry_a_strict_content_policy(server, ada, path):
    headers = ada.http.get(server.url + path).headers
    policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
    assert (policy["default-src"], policy["frame-ancestors"]) == ("'self'", "'none'")
    assert re.fullmatch(r"'self'( 'sha256-[\w+/=]+')*", policy["script-src"])
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert "private" in headers["Cache-Control"]


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversized_upload_gets_a_message(ada, chunked):
    body = bytes(3_000_000)
    with pytest.raises(RefusalError, match="413: The file is over the limit of 100 KB"):
        ada.upload(iter([body]) if chunked else body)


def test_other_requests_are_bounded_too(ada):
    with pytest.raises(RefusalError, match="413"):
        ada.call("analyses", "x" * REQUEST_BYTES)


@pytest.mark.parametrize(
    ("reading", "options", "message"),
    [
        ({}, {"size": 6}, "above the limit of 5"),
        ({}, {"draws": 10**9}, "number of draws"),
        ({}, {"engine": "../bin/sh"}, "engine .* is unknown"),
        ({}, {"time_range": [3, 4]}, "outside the time range"),
        ({"value": "absent"}, {}, "absent"),
        ({"header_row": "1; 2"}, {}, "header row"),
    ],
)
def test_settings_are_checked_before_anything_is_saved(ada, reading, options, message):
    before = ada.call("analyses")
    with pytest.raises(RefusalError, match=f"400: .*{message}"):
        ada.call("start", ada.upload(csv()), READING.to_json() | reading, QUICK.to_json() | options)
    assert ada.call("analyses") == before


@pytest.mark.parametrize("action", ["delete", "cancel", "retry", "start_scan", "upload_again"])
def test_ids_are_checked(ada, action):
    with pytest.raises(RefusalError, match="404: This analysis does not exist"):
        ada.call(action, "../access")


def test_the_log_has_requests_and_jobs_but_nothing_of_a_users(server):
    user = User(server, PASSWORD, "Zelda")
    analysis_id = user.start(replace(QUICK, seed=2), upload_id=user.upload(csv(), "Zelda.csv"))
    user.call("rename", analysis_id, "Zelda")
    user.http.get(server.url + "Zelda?Zelda")
    with pytest.raises(RefusalError, match="500: Something went wrong") as refusal:
        user.call("crash", "Zelda")
    server.wait_for_log(r"KeyError\n.*POST /probe/<action> 500")
    assert "POST /upload 200" in server.log
    assert f"job={analysis_id}.fit queued" in server.log
    assert not re.search("Zelda|horse", server.log + str(refusal.value))

import os
import re
from dataclasses import fields
from types import SimpleNamespace

import pytest

from projclust_dash import settings as module
from projclust_dash.data import Limits
from projclust_dash.errors import InputError
from projclust_dash.settings import Settings
from tests.conftest import ROOT


@pytest.fixture
def read(monkeypatch):
    for name in [name for name in os.environ if name.startswith("PROJCLUST_")]:
        monkeypatch.delenv(name)

    def read(variables, **flags):
        for name, value in variables.items():
            monkeypatch.setenv(f"PROJCLUST_{name}", value)
        return Settings.from_environment(**flags)

    return read


def test_flags_win_over_variables(read):
    settings = read({"PORT": "1", "CORES": "3", "PREFIX": "a/b"}, port="2", cores=None)
    assert (settings.port, settings.cores, settings.prefix) == (2, 3, "/a/b/")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "65536"),
        ("PREFIX", "/a/../b"),
        ("PREFIX", "/<path:x>"),
        ("DEMO", "maybe"),
        ("TRUSTED_PROXY", "0.0.0.0/0"),
        ("TRUSTED_PROXY", "proxy"),
        ("USER_HEADER", "X User"),
        ("ALLOWED_HOSTS", "https://stats.example.org"),
        ("CORES", "0"),
        ("WEB_PROCESSES", "many"),
        ("JOB_SECONDS", "nan"),
        ("JOB_MEMORY_MB", "1e308"),
        ("QUOTA_MB", "-1"),
        ("MAX_FILE_BYTES", "large"),
    ],
)
def test_a_bad_value_is_named(read, name, value):
    with pytest.raises(InputError, match=f"PROJCLUST_{name} must be .*{re.escape(value)}"):
        read({name: value})


def test_there_is_one_web_process_unless_more_are_asked_for_and_can_be_had(read, monkeypatch):
    assert read({}).web_processes == 1
    for cores, processes in ((1, 1), (2, 2), (64, 4)):
        monkeypatch.setattr(module, "available_cores", lambda cores=cores: cores)
        assert read({"WEB_PROCESSES": "auto"}).web_processes == processes
    assert read({}, web_processes="6").web_processes == 6
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    assert read({"WEB_PROCESSES": "auto"}).web_processes == 1
    with pytest.raises(InputError, match="Windows can run only one web process"):
        read({}, web_processes="2")


def test_secrets_are_never_shown(read):
    assert "hunter2" not in repr(read({"PASSWORD": "hunter2", "QUEUE_URL": "redis://:hunter2@r"}))
    with pytest.raises(InputError, match="PROJCLUST_QUEUE_URL") as refusal:
        read({"QUEUE_URL": "amqp://:hunter2@r"})
    assert "hunter2" not in str(refusal.value)


def test_the_password_can_come_from_a_file_that_is_not_empty(read, tmp_path):
    path = tmp_path / "password"
    path.write_text("two words\n")
    assert read({"PASSWORD_FILE": str(path)}).password == "two words"
    path.write_text("\n")
    with pytest.raises(InputError, match="empty or unreadable"):
        read({})


@pytest.mark.parametrize(
    "protection",
    [
        {"PASSWORD": "secret"},
        {"USER_HEADER": "X-User", "TRUSTED_PROXY": "192.0.2.0/24"},
        {"UNSAFE_NO_SIGN_IN": "1"},
        {"DEMO": "1"},
    ],
    ids=" ".join,
)
@pytest.mark.parametrize(
    "exposure", [{"HOST": "0.0.0.0"}, {"HOST": "::"}, {"ALLOWED_HOSTS": "*"}], ids=str
)
def test_other_addresses_need_protection(read, exposure, protection):
    with pytest.raises(InputError, match="would let other machines read"):
        read(exposure).check_access()
    read(protection).check_access()


def test_a_user_header_needs_a_named_proxy(read):
    with pytest.raises(InputError, match="anyone could send that header"):
        read({"USER_HEADER": "X-User"}).check_access()


def test_the_deployment_page_lists_every_setting():
    variables = {variable for variable, *_ in module._VARIABLES.values()}
    variables |= {f"PROJCLUST_MAX_{limit.name.upper()}" for limit in fields(Limits)}
    page = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    assert variables - set(re.findall(r"^\| `(\w+)`", page, re.MULTILINE)) == set()

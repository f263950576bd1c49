import pytest

from projclust_dash.settings import Settings
from projclust_dash.workspace import Jobs, Workspace


@pytest.fixture
def settings(tmp_path):
    return Settings(home=tmp_path / "home", worker_timeout_seconds=600)


@pytest.fixture
def workspace(settings):
    return Workspace(settings)


@pytest.fixture
def jobs(workspace, settings):
    return Jobs(workspace, settings)

import pytest

from harness.processes import REDIS_SERVER, Deployment
from tests.conftest import require


@pytest.fixture
def team(tmp_path):
    with Deployment(tmp_path / "home", cores=1, worker_timeout_seconds=600) as deployment:
        yield deployment
        print(deployment.log)  # Shown when the test has failed.


@pytest.fixture
def redis(team):
    require(REDIS_SERVER, "redis-server is not on the PATH")
    return team.redis()

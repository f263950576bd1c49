import io
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.prepare import CONDA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Idle BLAS and OpenMP threads would otherwise spin, on a core that the other worker needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

# A result that fails its own audit is an error, here and in every process that the tests start.
os.environ["PROJCLUST_STRICT_AUDIT"] = "1"

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"

if "CMDSTAN" not in os.environ and (CONDA / "bin" / "cmdstan").is_dir():
    os.environ["CMDSTAN"] = str(CONDA / "bin" / "cmdstan")
    os.environ["PATH"] = os.pathsep.join([str(CONDA / "bin"), os.environ["PATH"]])
    os.environ.setdefault("PROJCLUST_STAN_CACHE", str(CONDA / "models"))
    # The tests' fits are tiny, so compiling is most of their time.
    os.environ["MAKEFLAGS"] = f"{os.environ.get('MAKEFLAGS', '')} O=1"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["PROJCLUST_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def blank_documents(monkeypatch):
    """A run's manuscript, workbook and report are left empty, which saves seconds."""
    for name, blank in (("manuscript", b""), ("results_workbook", b""), ("report", "")):
        monkeypatch.setattr(f"projclust_dash.export.folder.{name}", lambda *_, own=blank: own)


def require(present, reason):
    """Skip a test whose outside need is absent; in CI that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("PROJCLUST_TEST_DATA", ROOT.parent / "shared" / "data"))
    require(folder.is_dir(), "the public data sets are absent; set PROJCLUST_TEST_DATA")
    return folder


def pytest_collection_modifyitems(items):
    """Slow files go first, so that neither worker is left to finish one alone."""
    slow = "cmdstan", "/browser/", "reference_figures", "/server/", "test_install", "families"
    items.sort(key=lambda item: [word not in item.nodeid.partition("::")[0] for word in slow])


@pytest.fixture(scope="session", autouse=True)
def unrendered_figures():
    """A journal's figures are laid out but not rendered, which would slow every run by seconds.

    Its value is the method that renders them, for the tests that look at the files.
    """
    from PIL import Image

    from projclust_dash.export.journal.paper import Sheet

    Image.new("L", (4, 3)).save(blank := io.BytesIO(), "png")
    rendering, Sheet.saved = Sheet.saved, lambda *_: blank.getvalue()
    yield rendering
    Sheet.saved = rendering

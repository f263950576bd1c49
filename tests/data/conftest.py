import pytest

from projclust_dash.data import ReadOptions, read_data


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name says nothing of its format."""

    def write(content, name="upload"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    def read_content(content, limits=None, **options):
        return read_data(save(content), ReadOptions(**options), limits=limits)

    return read_content

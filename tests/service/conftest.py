import pytest


@pytest.fixture
def hang(tmp_path):
    """While this file exists, the disk of a daemon with HANGING_DISK hangs."""
    yield tmp_path / "hang"
    (tmp_path / "hang").unlink(missing_ok=True)

import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _keep_studies_out_of_the_users_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CVRS_KEEP", str(tmp_path_factory.mktemp("kept")))
        yield


@pytest.fixture
def share():
    """An empty folder on a Windows network path."""
    if not (top := os.environ.get("CVRS_TEST_SHARE")):
        pytest.skip("Needs Windows, and a network path in CVRS_TEST_SHARE.")
    with tempfile.TemporaryDirectory(dir=top + os.sep, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def pytest_collection_finish():
    gc.freeze()  # The libraries and the collected tests stay, so no collection need look through them.

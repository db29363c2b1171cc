import gc

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _keep_studies_out_of_the_users_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CVRS_KEEP", str(tmp_path_factory.mktemp("kept")))
        yield


def pytest_collection_finish():
    gc.freeze()  # The libraries and the collected tests stay, so no collection need look through them.

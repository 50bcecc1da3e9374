import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_build_cache(tmp_path_factory):
    """One for the whole run, which parallel workers share, unless CCM_CACHE_DIR names another."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "build-cache"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CCM_CACHE_DIR", os.environ.get("CCM_CACHE_DIR", os.fspath(shared)))
        yield


@pytest.fixture(params=["c", "numpy"])
def backend(request):
    return request.param

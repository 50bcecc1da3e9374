import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_build_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CCM_CACHE_DIR", os.fspath(tmp_path_factory.mktemp("build-cache")))
        yield


@pytest.fixture(params=["c", "numpy"])
def backend(request):
    return request.param

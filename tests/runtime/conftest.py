import pytest


@pytest.fixture(params=["c", "numpy"])
def backend(request):
    return request.param

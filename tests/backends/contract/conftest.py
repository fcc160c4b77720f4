import pytest


@pytest.fixture(scope="package")
def running_ray():
    """One Ray for all of these tests, as private as the embedded one, since each start is slow."""
    from cages_dist.backends.ray.session import embedded

    with embedded(cpus=3):
        yield


@pytest.fixture(params=["inline", "local", "ray"])
def backend(request):
    if request.param == "ray":
        request.getfixturevalue("running_ray")
    return request.param


@pytest.fixture(params=["local", "ray"])
def pooled(request):
    if request.param == "ray":
        request.getfixturevalue("running_ray")
    return request.param

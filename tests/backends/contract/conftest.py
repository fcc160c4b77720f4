import pytest


@pytest.fixture(scope="package")
def running_ray():
    """One Ray for all of these tests, as private as the embedded one, since each start is slow."""
    from cages_dist.backends.ray.session import embedded

    with embedded(cpus=3):
        yield

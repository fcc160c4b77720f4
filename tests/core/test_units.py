import pytest

from cages_dist.core.errors import InputError
from cages_dist.core.units import seconds

DURATIONS = {"90s": 90, "2h": 7200, "1h 30m": 5400, "1.5 Min": 90, "250ms": 0.25, "2d": 172800}


@pytest.mark.parametrize(
    ("duration", "expected"), [*DURATIONS.items(), ("01:30:05", 5405), ("45", 45), (0.5, 0.5)]
)
def test_durations(duration, expected):
    assert seconds(duration) == expected


@pytest.mark.parametrize("duration", ["", "soon", "2 weeks", "1h30", "-5s", "0s", "1,5h", "inf", 0])
def test_what_is_not_a_duration(duration):
    with pytest.raises(InputError, match="expected"):
        seconds(duration)

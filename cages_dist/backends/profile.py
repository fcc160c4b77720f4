"""What it takes to look after a source's workers. It holds none of the user's code."""

from dataclasses import dataclass
from typing import Self

from cages_dist.backends.checks import attached
from cages_dist.backends.remote_options import max_calls
from cages_dist.core.problem import Source
from cages_dist.core.simulators import Command
from cages_workers.simulators import closer, without_ray


@dataclass(frozen=True)
class SourceProfile:
    """A source's limits, and whether its simulator `keeps_state` in a worker or `must_close`."""

    name: str
    timeout: float | None
    setup_timeout: float | None
    max_calls: int | None
    keeps_state: bool
    must_close: bool

    @classmethod
    def of(cls, source: Source) -> Self:
        simulator = without_ray(source.simulator)
        return cls(
            source.name,
            source.timeout,
            source.setup_timeout,
            max_calls(source),
            keeps_state=not (attached(source) or isinstance(simulator, Command)),
            must_close=isinstance(simulator, type) and bool(closer(simulator)),
        )

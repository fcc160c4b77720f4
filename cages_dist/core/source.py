"""One way to evaluate a design, with what it costs and needs."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from cages_dist.core.errors import InputError, positive_number, some_text, whole_number
from cages_dist.core.space import Knob, Point, copied

NumberOrFunction = float | Callable[[dict[str, Any]], float]


@dataclass(frozen=True)
class Source:
    """One way to evaluate the objective: the target, or a cheaper approximation of it.

    Args:
        name: What results and reports call it.
        simulator: A function from a dict of parameters to a number, a mapping of outputs or an
            `Outcome`; a class with such a method `evaluate`, and perhaps `close`, which each worker
            builds once; a `Command`; or an `Actor`. An exception, None, NaN or infinity is a
            failure.
        knob: A `Knob`, or a list of them. Their settings are among the parameters that the
            simulator and the functions below get. The cost must then be such a function, or None.
        cost: What one evaluation costs, in any unit, or a function of the parameters that says
            so. Unless every source has one, CPU seconds are measured.
        noise: The known variance of a value, or such a function. By default it is learnt.
        timeout: Seconds, after which an evaluation is killed and has failed.
        setup_timeout: Seconds that a worker may take to build the simulator; by default 600.
        args, kwargs: For the constructor of a class. Others get them after the parameters.
        replicas: The most evaluations of this source at one time, as for licences.
        cpus, gpus, memory, resources: What each of its workers asks of Ray, by default one CPU.
            Memory is in bytes, and resources are amounts by name.

    >>> def drag(p, cells):
    ...     return p["angle"] ** 2 + 1 / cells
    >>> fine = Source("fine", drag, args=[10_000], cost=100, timeout=600)
    >>> coarse = Source("coarse", drag, args=[100], cost=1)
    """

    name: str
    simulator: Any
    _: KW_ONLY
    knob: Knob | Sequence[Knob] | None = None
    cost: NumberOrFunction | None = None
    noise: NumberOrFunction | None = None
    timeout: float | None = None
    setup_timeout: float | None = None
    args: Sequence[Any] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    replicas: int | None = None
    cpus: float | None = None
    gpus: float | None = None
    memory: float | None = None
    resources: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        some_text("source name", self.name)
        for key in ("cost", "noise", "timeout", "setup_timeout", "cpus", "gpus", "memory"):
            value = getattr(self, key)
            if value is not None and not (key in {"cost", "noise"} and callable(value)):
                positive_number(self._about(key), value, or_zero=key in {"noise", "cpus", "gpus"})
        args: object = self.args
        if isinstance(args, str | bytes | Mapping) or not isinstance(args, Collection):
            raise InputError(f"{self._about('args')}: expected a list, got {args!r}")
        for key in ("kwargs", "resources"):
            if not isinstance(given := getattr(self, key), Mapping):
                raise InputError(f"{self._about(key)}: expected a mapping, got {given!r}")
        for resource, amount in self.resources.items():
            positive_number(self._about(f"resource {resource!r}"), amount)
        if self.replicas is not None:
            whole_number(self._about("replicas"), self.replicas)
        self._check_knobs()

    @property
    def knobs(self) -> tuple[Knob, ...]:
        return (self.knob,) if isinstance(self.knob, Knob) else tuple(self.knob or ())

    def with_settings(
        self, design: Mapping[str, Any], positions: Iterable[float] | None = None
    ) -> Point:
        """What its simulator gets: a design, and each knob at a position, by default the target."""
        knobs = self.knobs
        pairs = zip(knobs, [1.0] * len(knobs) if positions is None else positions, strict=True)
        return Point({**design, **{knob.name: knob.setting(position) for knob, position in pairs}})

    def positions(self, parameters: Mapping[str, Any]) -> list[float]:
        """Where each knob stands in a query's parameters, from 0, the cheapest, to 1."""
        return [knob.position(parameters[knob.name]) for knob in self.knobs]

    def cost_at(self, parameters: dict[str, Any]) -> float | None:
        """The declared cost of one evaluation, if there is one."""
        cost = self.cost(copied(parameters)) if callable(self.cost) else self.cost
        return None if cost is None else positive_number(self._about("cost"), cost)

    def noise_at(self, parameters: dict[str, Any]) -> float | None:
        """The declared noise variance of one evaluation, if there is one."""
        noise = self.noise(copied(parameters)) if callable(self.noise) else self.noise
        return None if noise is None else positive_number(self._about("noise"), noise, or_zero=True)

    def _check_knobs(self) -> None:
        given: object = self.knob
        listed = isinstance(given, list | tuple) and all(isinstance(e, Knob) for e in given)
        if not (listed or isinstance(given, Knob | None)):
            raise InputError(f"{self._about('knob')}: expected a Knob or a list, got {given!r}")
        names = [knob.name for knob in self.knobs]
        if len(set(names)) < len(names):
            raise InputError(
                f"{self._about('knob')}: {max(names, key=names.count)!r} is there twice"
            )
        if names and not (self.cost is None or callable(self.cost)):
            raise InputError(
                f"{self._about('cost')}: one number cannot hold at every setting of {names[0]!r}. "
                "Give a function of the setting, or leave the cost out to have it measured"
            )

    def _about(self, key: str) -> str:
        return f"source {self.name!r}, {key}"

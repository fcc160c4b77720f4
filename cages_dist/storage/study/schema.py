"""The keys of a study file."""

import reprlib
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from cages_dist.backends import BACKENDS
from cages_dist.core.criteria import Direction
from cages_dist.core.errors import InputError, unknown
from cages_dist.core.records import CostUnit
from cages_dist.core.spelling import fold
from cages_dist.core.units import seconds
from cages_dist.search.strategies import STRATEGIES
from cages_dist.storage.study.faults import misplaced


def _one_of(kind: str, *valid: str) -> AfterValidator:
    def check(value: str) -> str:
        if fold(value) not in valid:
            raise unknown(kind, value, valid)
        return fold(value)

    return AfterValidator(check)


def _bytes(size: Any) -> int:
    try:
        return int(TypeAdapter(ByteSize).validate_python(size))
    except ValidationError:
        raise InputError(f"expected a size such as 500MB or 4GiB, got {size!r}") from None


def _by_file_name(templates: Any) -> Any:
    if not isinstance(templates, list):
        return templates
    return {PureWindowsPath(str(path)).name: path for path in templates}


def _heading_or_number(column: Any) -> Any:
    if type(column) not in {str, int}:
        raise InputError(f"expected a heading, or a number counted from 1, got {column!r}")
    return column


def _number_or_list(given: Any) -> Any:
    if not {*map(type, given if isinstance(given, list) else [given])} <= {int, float}:
        raise InputError(f"expected a number, or a list of them, got {reprlib.repr(given)}")
    return given


def _listed(knobs: Any) -> Any:
    return knobs if isinstance(knobs, list) else [knobs]


PerElement = Annotated[Any, AfterValidator(_number_or_list)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
Duration = Annotated[float, BeforeValidator(seconds)]
Kind = Literal["python", "command", "actor"]

# The keys that go with each kind of simulator.
KINDS: dict[Kind, tuple[str, ...]] = {
    "python": ("args", "kwargs"),
    "command": ("templates", "files", "output", "pattern", "env", "keep"),
    "actor": ("namespace", "method"),
}


class Table(BaseModel):
    """A table of a study file, in which an unknown key is an error."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key in cls.model_fields:
                continue
            if key in StudyFile.model_fields and key != "name":
                raise misplaced(key)
            raise unknown("key", key, cls.model_fields)
        return given


class ParameterTable(Table):
    """The table of one parameter."""

    low: PerElement
    high: PerElement
    log: bool = False
    integer: bool = False
    step: PerElement = None
    size: Count | None = None
    unit: str | None = None


class ChoiceTable(Table):
    """The table of a parameter that is one of several alternatives."""

    choices: list[Any]
    unit: str | None = None


class KnobTable(Table):
    """The table of one knob."""

    name: str
    cheapest: float
    target: float
    integer: bool = False


class FitTable(Table):
    """The objective of a fit. Its numbers are written out, or in a file."""

    least_squares: str
    data: Any = None
    weights: Any = None


class ColumnTable(Table):
    """Numbers in a file, in the column with this heading or number."""

    file: str
    column: Annotated[Any, AfterValidator(_heading_or_number)] = None
    sheet: str | None = None


class SourceTable(Table):
    """The table of one source. `Any` marks the keys that are checked where they are used."""

    name: str
    python: str | None = None
    args: list[Any] = []
    kwargs: dict[str, Any] = {}
    command: list[Any] | None = None
    templates: Annotated[dict[str, str], BeforeValidator(_by_file_name)] = {}
    files: list[str] = []
    output: str | None = None
    pattern: Any = None
    env: dict[str, str] = {}
    keep: Any = None
    actor: str | None = None
    namespace: str | None = None
    method: str | None = None
    knob: Annotated[list[KnobTable], BeforeValidator(_listed)] = []
    cost: Any = None
    noise: Any = None
    timeout: Duration | None = None
    setup_timeout: Duration | None = None
    replicas: Count | None = None
    cpus: float | None = None
    gpus: float | None = None
    memory: Annotated[int, BeforeValidator(_bytes)] | None = None
    resources: dict[str, Positive] = {}

    @property
    def kind(self) -> Kind | None:
        """That of its simulator. A source that is evaluated by hand has none."""
        return next((kind for kind in KINDS if kind in self.model_fields_set), None)

    @field_validator("command", mode="before")
    @classmethod
    def _as_arguments(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise InputError(
                'expected a list of arguments, such as ["./solver", "--gain", "{gain}"], '
                f"since no shell is run; got {command!r}"
            )
        return command

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [kind for kind in KINDS if kind in self.model_fields_set]
        if len(kinds) > 1:
            got = " and ".join(map(repr, kinds))
            raise InputError(f"expected one of the keys 'python', 'command' or 'actor', got {got}")
        for kind, keys in KINDS.items():
            if kind not in kinds and (stray := self.model_fields_set.intersection(keys)):
                but = f"not with {kinds[0]!r}" if kinds else "which is missing"
                raise InputError(f"{min(stray)!r} goes with {kind!r}, {but}")
        return self


class StudyFile(Table):
    """The top-level table of a study file."""

    name: str | None = None
    direction: Annotated[str, _one_of("direction", *get_args(Direction))] = "minimize"
    objective: Any = None
    constraints: list[str] = []
    parameters: dict[str, Any]
    start: dict[str, Any] | None = None
    sources: list[SourceTable]

    budget: Any = None
    cost: Annotated[str, _one_of("cost", *get_args(CostUnit))] | None = None
    goal: float | None = None
    time_limit: Duration | None = None
    max_evaluations: Count | None = None
    patience: Any = None
    linger: Duration | None = None
    backend: Annotated[str, _one_of("backend", *BACKENDS)] | None = None
    workers: Count | None = None
    address: str | None = None
    strategy: Annotated[str, _one_of("strategy", *STRATEGIES)] | None = None
    strategy_options: dict[str, Any] | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    warm_start: str | None = None
    warm_start_columns: dict[str, str] | None = None
    out: str | None = None

    @field_validator("sources", mode="before")
    @classmethod
    def _name_by_heading(cls, sources: Any) -> Any:
        """`[sources.fine]` is short for `[[sources]]` with `name = "fine"`."""
        if not isinstance(sources, dict):
            return sources
        if not all(isinstance(table, dict) for table in sources.values()):
            raise InputError("expected a [[sources]] heading, in double brackets, for each source")
        return [{"name": name, **table} for name, table in sources.items()]

"""Parameters and knobs as users state them, and the map to the unit cube where the search works."""

from cages_dist.core.space.choice import Choice
from cages_dist.core.space.knob import Knob
from cages_dist.core.space.parameter import Parameter
from cages_dist.core.space.point import Array, Point, as_json_data, copied, outputs_from_json
from cages_dist.core.space.space import MAX_DIMENSIONS, Space

__all__ = [
    "MAX_DIMENSIONS",
    "Array",
    "Choice",
    "Knob",
    "Parameter",
    "Point",
    "Space",
    "as_json_data",
    "copied",
    "outputs_from_json",
]

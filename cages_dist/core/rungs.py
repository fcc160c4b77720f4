"""The former names of `levels`, until the report has moved to that."""

from cages_dist.core.levels import Level as Rung
from cages_dist.core.levels import in_words, settings_of
from cages_dist.core.levels import knob_levels as ladders
from cages_dist.core.levels import level_of as fidelity

__all__ = ["Rung", "fidelity", "in_words", "ladders", "settings_of"]

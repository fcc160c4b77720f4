"""TOML's trap: a top-level key that is written below a [table] becomes the table's."""

import logging
import re
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.storage.study.faults import at_key, misplaced
from cages_dist.storage.study.schema import ChoiceTable, ParameterTable, StudyFile

logger = logging.getLogger(__name__)

# A source has the first two as well, and the rest are common among a simulator's arguments.
_AT_HOME_ANYWHERE = {"name", "cost", "seed", "start", "out"}
_KEY = re.compile(r"(?:^|[\r\n])[^\S\r\n]*(\w+)[ \t]*=")


def validated(document: dict[str, Any], text: str) -> StudyFile:
    """Tables with fixed keys refuse a stray by themselves. These are the checks for the rest."""
    written = set(_KEY.findall(text)) - _AT_HOME_ANYWHERE - document.keys()
    strays = [key for key in StudyFile.model_fields if key in written]
    try:
        with at_key():
            file = StudyFile.model_validate(document)
    except InputError as error:
        blamed = [str(misplaced(key)) for key in strays if f".{key}: " in str(error)]
        raise InputError("; ".join([str(error), *blamed])) from None
    for key in StudyFile.model_fields:
        if _is_no_parameter(file.parameters.get(key)):
            raise InputError(f"parameters.{key}: {misplaced(key)}")
        if key in (file.start or ()) and key not in file.parameters:
            raise InputError(f"start: {misplaced(key)}")
    for key in strays:
        fixed = isinstance(file.parameters.get(key), int | float)
        is_objective = isinstance(file.objective, dict) and key in file.objective
        if fixed or not (key in file.parameters or is_objective):
            table = "[parameters]" if fixed else "a [table]"
            logger.warning("%r is under %s; as a setting, it belongs at the top", key, table)
    return file


def _is_no_parameter(given: Any) -> bool:
    if isinstance(given, dict):
        return not given.keys() & {*ParameterTable.model_fields, *ChoiceTable.model_fields}
    return any(isinstance(each, str) for each in (given if isinstance(given, list) else [given]))

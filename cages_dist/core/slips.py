"""Finds what looks like a placeholder, and would reach a program as it is.

Braces may be the program's own syntax, as in SPICE, awk or a shell. So they are refused only on
strong evidence, and get a warning unless the text around them explains them.
"""

import difflib
import logging
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.space import Space
from cages_dist.core.spelling import fold
from cages_dist.core.unsafe_texts import check_alternatives
from cages_workers.placeholders import placeholder_pattern, read_template, words
from cages_workers.program import PARAMETERS, Program

logger = logging.getLogger(__name__)

_MAX_WARNINGS = 5
_MAX_COPY_BYTES = 10**7
_BRACES = re.compile(
    r"(?P<opening>\$?\{\{?) {0,9}(?P<name>(?!\d)[\w\x80-\U0010ffff][-\w. \x80-\U0010ffff]{0,80}+)"
    r"(?:[\[(][^{}\n]{1,20}[\])])?(?:![rs]|:[^{}\s]{1,40}|: [\d.]{0,9}[defgEFG])? {0,9}\}\}?"
)
_WELL_FORMED = re.compile(r"\{\w+(\[\d+\])?(:[^{}\s]+)?\}+")


class _Slip(NamedTuple):
    message: str
    is_certain: bool = False


class PlaceholderCheck:
    """The check of one program's placeholders, which gives its warnings once."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._warned_for: set[str] | None = None

    def check(self, point: Mapping[str, Any], space: Space | None = None) -> None:
        """At one point; and with the `space`, for every alternative of its choices too."""
        for slip in _Evidence(self._program, point).slips():
            if slip.is_certain:
                raise InputError(slip.message)
        if space:
            check_alternatives(self._program, point, space.choice_of)
        self.warn(point)

    def warn(self, point: Mapping[str, Any]) -> None:
        if self._warned_for != set(point):
            for slip in islice(_Evidence(self._program, point).slips(), _MAX_WARNINGS):
                logger.warning("%s", slip.message)
            self._warned_for = set(point)


class _Evidence:
    """What is left of a program's texts once they are filled in, and the parameters they lack."""

    def __init__(self, program: Program, point: Mapping[str, Any]) -> None:
        self._program, self._point = program, point
        self._names = {fold(name): name for name in point}
        self._unused = dict.fromkeys(point)
        texts = [("the arguments", each) for each in program.arguments]
        texts += [("env", each) for each in program.env.values()]
        texts += [(name, read_template(it, point).text) for name, it in program.templates.items()]
        self._left = [(where, self._unfilled(where, text)) for where, text in texts]
        outside = (_BRACES.sub(" ", text) for _, text in self._left)
        self._own_words = {*program.env, *(w for text in outside for w in re.findall(r"\w+", text))}

    def slips(self) -> Iterator[_Slip]:
        for where, text in self._left:
            reads_json = PARAMETERS in text
            for match in {each[0]: each for each in _BRACES.finditer(text)}.values():
                yield from self._judge(match, where, reads_json=reads_json)
        for name, file in self._program.files.items():
            if self._unused and len(file.content) <= _MAX_COPY_BYTES:
                text = read_template(file.content, self._unused).text
                if found := placeholder_pattern(self._unused).search(text):
                    yield _Slip(f"{found[0]} in {name} is not filled in: list it in `templates`")

    def _unfilled(self, where: str, text: str) -> str:
        def fill(match: re.Match[str]) -> str:
            if match["escaped"]:
                return match[0]
            self._unused.pop(match["name"], None)
            try:
                if re.search(r"\d{4}", match["format"] or ""):
                    raise ValueError("the format is too wide")
                words(match, self._point)
            except (IndexError, OverflowError, TypeError, ValueError) as error:
                fault = f"placeholder {match[0][:100]} does not fit its parameter"
                raise InputError(f"{fault}, in {where}: {error}") from None
            return "{}"

        # Without its zero bytes, a placeholder shows even in UTF-16 that is too damaged to fill.
        return placeholder_pattern(self._point).sub(fill, text).replace("\0", "")

    def _judge(self, match: re.Match[str], where: str, *, reads_json: bool) -> Iterator[_Slip]:
        name = match["name"].strip()
        meant = name if name in self._point else self._names.get(fold(name))
        is_own, left = name in self._own_words, f"{match[0]!r} in {where} is not filled in"
        if _WELL_FORMED.fullmatch(match[0]) and name not in self._point:
            unused = [each.lower() for each in self._unused]
            is_alone = match[0] == match.string
            is_certain = is_alone or bool(difflib.get_close_matches(name.lower(), unused))
            if is_certain or not is_own:
                yield _Slip(f"{left}: {unknown('placeholder', name, self._point)}", is_certain)
        elif match[0] == f"{{{name}}}" and (name in self._point or self._is_garbled(name)):
            yield _Slip(f"{left}, as the file's encoding is unclear; save it as UTF-8", True)
        elif meant is not None:
            is_escaped = match[0] == f"{{{{{meant}}}}}"
            is_lacking = meant in self._unused and not reads_json
            if is_lacking or not (is_own or is_escaped or reads_json):
                forms = f"{{{meant}}}, {{{meant}:.3e}} or, for an element, {{{meant}[0]}}"
                is_certain = is_lacking and not is_escaped and "$" not in match["opening"]
                yield _Slip(f"{left}: a placeholder is written {forms}", is_certain)

    def _is_garbled(self, name: str) -> bool:
        return not name.isprintable() and not all(map(str.isascii, self._unused))

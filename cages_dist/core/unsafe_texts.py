"""Finds the alternatives of a choice that would not reach a program as they are."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.space import Choice
from cages_workers.placeholders import Template, placeholder_pattern, read_template, words
from cages_workers.program import Program

_SHELL = re.compile(r"(ba|da|z|k|c|tc|fi)?sh")
_SHELL_SCRIPT = re.compile(rf"#!.*\b{_SHELL.pattern}\b")
_RUN_NEXT = re.compile(r"-[a-z]*c")
_SHELL_SYNTAX = re.compile(r"[^\w@%+=:,./-]")


def check_alternatives(
    program: Program, point: Mapping[str, Any], choices: Mapping[str, Choice]
) -> None:
    """Refuse a placeholder that is wrong for any alternative, and not only at this `point`."""
    pattern = placeholder_pattern(choices)
    for where, template, is_shell in _texts(program, point):
        matches = {each[0]: each for each in pattern.finditer(template.text) if each["name"]}
        for match in matches.values():
            for alternative in choices[match["name"]].alternatives:
                if fault := _fault(match, alternative, template, is_shell=is_shell):
                    raise InputError(f"{match[0]} in {where} cannot hold {alternative!r}: {fault}")


def _texts(program: Program, point: Mapping[str, Any]) -> Iterator[tuple[str, Template, bool]]:
    """Each text that is filled in, with its place, and whether a shell reads it as a script."""
    in_shell = is_script = False
    for argument in program.arguments:
        yield "the arguments", Template(argument, "utf-8"), is_script
        in_shell = in_shell or bool(_SHELL.fullmatch(PurePath(argument).name))
        is_script = in_shell and bool(_RUN_NEXT.fullmatch(argument))
    for text in program.env.values():
        yield "env", Template(text, "utf-8"), False
    for name, content in program.templates.items():
        template = read_template(content, point)
        is_named = _SHELL.fullmatch(PurePath(name).suffix[1:])
        yield name, template, bool(is_named or _SHELL_SCRIPT.match(template.text))


def _fault(match: re.Match[str], alternative: Any, template: Template, *, is_shell: bool) -> str:
    name = match["name"]
    try:
        [word] = words(match, {name: alternative})
    except (OverflowError, TypeError, ValueError) as error:
        return str(error)
    if is_shell and isinstance(alternative, str) and _SHELL_SYNTAX.search(alternative):
        return (
            "a shell would read it as code. Pass it in `env`, as "
            f'CHOICE = "{{{name}}}", and write "$CHOICE" in the script'
        )
    return "" if template.can_hold(word) else "the file's encoding may lack it; save it as UTF-8"

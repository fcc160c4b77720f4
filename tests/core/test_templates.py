"""A template is filled in and keeps its form, and no placeholder stays in it unnoticed."""

import pytest

from cages_dist import Choice, Command
from cages_dist.core.errors import InputError
from cages_dist.core.space import Space

POINT = {"gain": 0.5, "größe": 2, "сила": 3, "長さ": 4, "w": [1.5, -2.0]}
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.fixture
def command(tmp_path):
    def command(content, **options):
        (tmp_path / "deck.in").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return Command(["echo", "1"], base=tmp_path, **(options or {"templates": ["deck.in"]}))

    return command


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (each, "größe")
            for each in ["utf-8", "utf-8-sig", *WIDE, "cp1252", "cp850", "mac_roman"]
        ),
        *[("cp1251", "сила"), ("koi8_r", "сила"), ("cp932", "長さ"), ("utf-16-le", "長さ")],
    ],
)
def test_a_template_is_written_back_in_its_own_form(command, tmp_path, caplog, encoding, name):
    def deck(first, second):
        return f"* {name * 500}\r\na = {first}\rb = {second}\n\x0c".encode(encoding)

    made = command(deck("{gain:.1e}", f"{{{name}}}"))
    made.placeholders.check(POINT)
    made.program(POINT, tmp_path / "here")
    assert (tmp_path / "here" / "deck.in").read_bytes() == deck("5.0e-01", POINT[name])
    assert not caplog.text


def test_a_binary_template_keeps_its_bytes(command, tmp_path):
    command(b"\xff\xfe\1\0\2\0\0\0{gain}\0\x81").program(POINT, tmp_path / "here")
    assert (tmp_path / "here" / "deck.in").read_bytes() == b"\xff\xfe\1\0\2\0\0\x000.5\0\x81"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a = {gian}".encode("utf-16"), "did you mean 'gain'"),
        ("a = {GAIN}", "unknown placeholder 'GAIN'"),
        ("a = {gain}".encode("utf-16") + b"\n", "encoding is unclear"),
        ("a = {сила}".encode("iso8859_5"), "encoding is unclear"),
        ("a = {gro\u0308ße}", "is written {größe}"),
        ("a = { gain }", "is written {gain}"),
        ("a = {{ gain }}", "is written {gain}"),
        ("a = {gain: .3e}", "is written {gain}"),
        ("a = {w[-1]}", "is written {w}"),
        ("a = {w(1)}", "is written {w}"),
        ("a = {gain:999999999999}", "too wide"),
    ],
)
def test_a_placeholder_that_would_be_left_is_refused(command, content, message):
    with pytest.raises(InputError, match=f"in deck.in.*{message}"):
        command(content).placeholders.check(POINT)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a = {gain} b = {gian}", {}, "did you mean 'gain'"),
        ("a = {steps}", {}, "unknown placeholder 'steps'"),
        ("a = ${gain}", {}, "is written {gain}"),
        ("a = {{gain}}", {}, "is written {gain}"),
        ("a = {w[0]} b = {w[-1]}", {}, "is written {w}"),
        ("a = {gain}".encode("utf-16"), {"files": ["deck.in"]}, "list it in `templates`"),
    ],
)
def test_a_doubtful_one_gets_one_warning(command, caplog, content, options, message):
    made = command(content, **options)
    made.placeholders.check(POINT)
    assert made(POINT) == 1
    [warning] = caplog.messages
    assert "in deck.in is not filled in" in warning
    assert message in warning


def test_a_call_by_hand_warns_of_a_parameter_that_it_lacks(command, caplog):
    command("a = {gain}")({"x": 1})
    assert "unknown placeholder 'gain'" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        ".param R1=5 gain={gain}\nRa 1 0 {R1} {R1*2} {{gain}} {gain*2}",
        'gain={gain}; echo "${gain}" ${HOME} {a,b}',
        '{"a": {"gain": {gain}}, "b": {}} {w: 3} {gain: {gain}}',
        'const { gain } = require("./parameters.json")',
    ],
)
def test_a_programs_own_braces_pass_without_a_word(command, caplog, content):
    command(content).placeholders.check(POINT)
    assert not caplog.text


@pytest.mark.parametrize("text", ["a b; touch made", "$(touch made) {gain}", "größe", ""])
def test_an_alternative_reaches_the_program_as_it_is(tmp_path, text):
    script = 'printf "%s|%s|%s" "$1" "$CHOICE" "$2" > got; echo 1'
    arguments = ["sh", "-c", script, "sh", "{m}", "{on:>5}"]
    made, point = Command(arguments, env={"CHOICE": "{m}"}), {"m": text, "on": True, "gain": 1}
    made.placeholders.check(point, Space({"m": Choice([text, None])}))
    made.program(point, tmp_path / "here")
    assert (tmp_path / "here" / "got").read_text("utf-8") == f"{text}|{text}| True"
    assert not (tmp_path / "here" / "made").exists()


@pytest.mark.parametrize(
    ("content", "other", "message"),
    [
        ("a = {m:.2f}", "thin", "cannot hold 'thin': Unknown format code"),
        ("#!/usr/bin/env bash\nsolve {m}", "a; b", "a shell would read it as code"),
        ("é = {m}".encode("cp1252"), "größe", "save it as UTF-8"),
        ("{größe} {m}".encode("cp1252"), "сила", "save it as UTF-8"),
    ],
)
def test_a_placeholder_has_to_suit_every_alternative(command, content, other, message):
    check, point = command(content).placeholders.check, POINT | {"m": 1.5}
    check(point, Space({"m": Choice([1.5, 2])}))
    with pytest.raises(InputError, match=message):
        check(point, Space({"m": Choice([1.5, other])}))


def test_a_shells_own_script_takes_only_plain_alternatives():
    check = Command(["env", "/bin/bash", "-lc", "solve {m}"]).placeholders.check
    check({"m": "a"}, Space({"m": Choice(["a", "-O2", "größe.dat"])}))
    with pytest.raises(InputError, match="Pass it in `env`"):
        check({"m": "a"}, Space({"m": Choice(["a", "cast iron"])}))

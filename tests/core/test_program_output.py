"""What a `Command` reads from its program."""

import json
import math
import random
import re
import tracemalloc

import pytest

from cages_dist import Command, Problem, Source, optimize
from cages_dist.core.errors import InputError
from cages_workers import logs
from cages_workers.program import ProgramError

NAN, INF = math.nan, math.inf
DRAG = r"drag = (\S+)"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.fixture
def read(tmp_path):
    def read(content, pattern=None, output=None):
        printed = tmp_path / "printed"
        printed.write_bytes(content.encode() if isinstance(content, str) else content)
        script = f"cat '{printed}'" + (f" > {output}" if output else "")
        return Command(["sh", "-c", script], pattern=pattern, output=output)({})

    return read


def same(expected):
    return pytest.approx(expected, rel=0, abs=0, nan_ok=True)


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252", "cp850", "mac_roman"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_output_is_read_in_any_encoding(read, encoding, end):
    def written(*lines):
        return "".join(line + end for line in lines).encode(encoding)

    assert read(written("T °C = 1.5", "done"), r"^T °C = (.*)$") == 1.5
    assert read(written("fertig, 3 °C", "2.5", "")) == 2.5
    assert read(written("{", '"T": 1.5, "unit": "°C"', "}")) == {"T": 1.5}


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("сила", "cp1251"), ("сила", "cp866"), ("抗力", "cp932"), ("阻力", "gbk"), ("siła", "cp1250")],
)
def test_a_pattern_finds_its_own_code_page(read, label, encoding):
    assert read(f"{label} = 1.5\n".encode(encoding), rf"{label} = (\S+)") == 1.5


FORMS = {
    "1.5D-03": 0.0015,
    "-.15q+01": -1.5,
    "1.0-100": 1e-100,
    "0.25+101": 2.5e100,
    "0.15E 01": 1.5,
    "1.5e+003": 1500,
    "+3.": 3,
    "−2": -2,
    "0x1.8p+1": 3,
    "-0X1.DP-2": -0.453125,
    "\x1b[1;32m1.5\x1b[0m": 1.5,
    "1.5\0\0\x1a": 1.5,
    "1.#INF": INF,
    "-1.#INF00e+000": -INF,
    "+Infinity": INF,
    "-1.#IND": NAN,
    "1.#QNAN0": NAN,
    "-nan(ind)": NAN,
    "NaNQ": NAN,
}


@pytest.mark.parametrize(("text", "expected"), FORMS.items(), ids=map(ascii, FORMS))
def test_a_number_is_read_as_solvers_write_it(read, text, expected):
    assert read(f"  {text}\n") == same(expected)


@pytest.mark.parametrize("text", ["1.5D-03", "1.5e-03", "1.0-100", "1.#INF", "0x1.8p+1"])
def test_a_narrow_pattern_does_not_cut_a_number_short(read, text):
    assert read(f"drag = {text} N\n", r"drag = ([-\d.]+)") == FORMS.get(text, 0.0015)


def test_a_narrow_pattern_does_not_stop_at_a_decimal_comma(read):
    with pytest.raises(ProgramError, match="'0,0015' is ambiguous"):
        read("drag = 0,0015 N\n", r"drag = ([\d.]+)")
    assert read("size = 3,7\n", r"size = (\d+),") == 3


def test_a_narrow_pattern_does_not_take_an_exponent_for_the_number(read):
    assert read("drag = 1.5D-03 N\n", r"([-\d.e]+) N") == 0.0015
    assert read("1.0E+002.0E+00\n", r"^(.{7})") == 1


@pytest.mark.parametrize("word", ["NaN", "-Infinity", "********"])
def test_a_narrow_pattern_does_not_give_the_last_value_before_a_blow_up(read, word):
    pattern = r"^step \d+: drag = +([\d.]+)"
    assert math.isnan(read(f"step 9: drag = 1.5\nstep 10: drag =  {word}\n", pattern))
    assert read(f"step 9: drag = 1.5\nlimit on drag = {word}\n*** done ***\n", pattern) == 1.5
    assert read(f"drag = 1.5\nlimit on drag = {word}\n", r"drag = ([\d.]+)") == 1.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*******", "does not fit its field"),
        ("1,5", "ambiguous.*LC_ALL"),
        ("1,234.5", "ambiguous"),
        ("1.5 2.5", "got '1.5 2.5'"),
        ("12.5-100", "got '12.5-100'"),
        ("0x1F", "got '0x1F'"),
        ("1.5m", "got '1.5m'"),
    ],
)
def test_what_is_not_surely_one_number_is_a_failure(read, text, message):
    with pytest.raises(ProgramError, match=message):
        read(f"drag = {text}\n", "drag = (.*)")


LOG = """\
drag = 9
p(1) = 0.5
p(2) = 1.5D0 2.5
modes: 1.0E+00-2.0E+00, 3
shape: [1,2]
drag = 0.25
stress = ******
note = n/a
"""


def test_each_output_has_its_pattern_and_a_missing_one_is_left_out(read):
    patterns = {name: rf"^{name}(?: =|:) (.*)" for name in ("drag", "modes", "shape", "lift")}
    assert read(LOG, patterns | {"p": [r"^p\(\d+\) = (.*)"], "q": ["^q(.*)"]}) == {
        "drag": 0.25,
        "modes": [1, -2, 3],
        "shape": [1, 2],
        "p": [0.5, 1.5, 2.5],
    }
    unknown = read(LOG, {"stress": "stress = (.*)", "note": "note = (.*)"})
    assert unknown == same({"stress": NAN, "note": NAN})


DOCUMENT = {
    "solver": "flow 2.1 {beta}",
    "drag": 0.25,
    "converged": True,
    "forces": {"lift": [1, 2.5], "unit": "N", "moment": {"z": -3}},
    "history": [{"step": 1}],
    "matrix": [[1, 2], [3, 4]],
    "warnings": [],
}
OUTPUTS = {"drag": 0.25, "converged": 1, "forces.lift": [1, 2.5], "forces.moment.z": -3}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("before", ["", 'meshing {"fine"}\n1.5\n', '{"drag": 9}\n'])
@pytest.mark.parametrize("output", [None, "out.json"])
def test_json_gives_its_numbers_and_vectors(read, indent, before, output):
    assert read(before + json.dumps(DOCUMENT, indent=indent), output=output) == OUTPUTS


def test_json_may_have_a_solvers_own_numbers(read):
    text = '{"a": 1.5D-03, "b": -nan, "c": .5, "d": null, "e": 1.#INF, "f": "x: inf, y", "g": ****}'
    assert read(text) == same({"a": 0.0015, "b": NAN, "c": 0.5, "d": NAN, "e": INF, "g": NAN})
    assert read("1.5\n", output="out.json") == 1.5


@pytest.mark.parametrize(
    ("text", "pattern", "message"),
    [
        ('{"a": 1,\n"b": [\n1.5', None, "in out.json: not valid JSON.*line 3"),
        ('{"a": "text"}', None, "a JSON object with numbers"),
        ('{"a": {"b": 1}, "a.b": 2}', None, "'a.b' is given twice"),
        ('{"a":' * 5000 + "1" + "}" * 5000, None, "nested too deeply"),
        (json.dumps({"a": [0] * 100_001}), None, "limit of 100,000 numbers"),
        (json.dumps(dict.fromkeys(range(1001), 0)), None, "limit of 1,000 names"),
        (json.dumps({"a": "x" * 10**7}), None, "limit of 10 MB"),
        ("1\n" * 100_001, {"a": ["(.+)"]}, "limit of 100,000 numbers"),
        ("lift = 1", {"drag": DRAG}, r"a match for any of \['drag'\]"),
        ("drag = 1.5N", {"drag": DRAG}, "output 'drag': '1.5n' is not a number"),
        ("drag = 1,5", {"drag": DRAG}, "output 'drag': '1,5' is ambiguous"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_outputs_that_cannot_be_read_are_a_failure(read, text, pattern, message):
    with pytest.raises(ProgramError, match=message):
        read(text, pattern, "out.json")


@pytest.mark.parametrize("pattern", [{}, {"a": "x"}, {"a": ["(x)", "(y)"]}, {"": "(x)"}, ["(x)"]])
def test_bad_patterns_are_refused(pattern):
    with pytest.raises(InputError, match="command pattern"):
        Command(["sim"], pattern=pattern)


def test_a_missing_output_fails_only_where_it_is_needed():
    patterns = {"drag": DRAG, "lift": r"lift = (\S+)"}
    command = Command(["echo", "drag = {x}"], pattern=patterns)

    def first(**aims):
        problem = Problem({"x": (0, 1)}, [Source("fine", command)], objective="drag", **aims)
        return optimize(problem, max_evaluations=1, backend="inline", progress=False).evaluations[0]

    assert (first().value, first().outputs) == (0.5, {"drag": 0.5})
    assert "output 'lift' is missing" in first(constraints=["lift >= 1"]).error


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(logs, "BLOCK", 2000)
    monkeypatch.setattr(logs, "REACH", 1000)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "pattern",
    [DRAG, r"^(\d+)$", r"\A(\S+)", r"(\S+)\s*\Z", r"é\n(.*)\n", r"(?<=g = )(\d)", r"(\S+)\s+\S+"],
)
def test_a_search_in_blocks_finds_what_one_of_the_whole_text_finds(tmp_path, pattern, encoding):
    rng = random.Random(0)
    lines = (
        rng.choice(["drag = {}", "{}", "{} é"]).format(rng.randrange(10**9)) for _ in range(4000)
    )
    text = "\n".join(lines) + "\n"
    (tmp_path / "log").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    found = [match[1] for match in logs.matches(tmp_path / "log", pattern)]
    assert found == re.findall(pattern, text, re.MULTILINE) != []


@pytest.mark.usefixtures("small_blocks")
def test_a_match_that_may_span_a_large_log_is_never_a_guess(read):
    text = "start\ndrag = 1\n" + "step\n" * 2000 + "end\ndrag = 2\n"
    assert read(text, rf"(?s)end.*{DRAG}") == 2
    for pattern in (rf"(?s)start.*{DRAG}", rf"start[\s\S]+{DRAG}", r"start([^#]*)"):
        with pytest.raises(ProgramError, match="too large to search at once"):
            read(text, pattern)


@pytest.mark.usefixtures("small_blocks")
def test_a_log_is_searched_in_less_memory_than_it_takes():
    command = Command(["sh", "-c", "echo drag = 2; yes step | head -c 5000000"], pattern=DRAG)
    tracemalloc.start()
    try:
        assert command({}) == 2
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()

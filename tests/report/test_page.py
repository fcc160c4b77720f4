import base64
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from cages_dist import CagesError, Choice, Knob, LeastSquares, Parameter, report
from cages_dist.core.records import Best, Determination, Insight, Limit, Slice
from cages_dist.report import plot_choices, plot_knobs

HOSTILE = '<script src="http://a.invalid/x.js"> $\\frac{$ 質量'


class Page(HTMLParser):
    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.source = report.write_report(result, folder / "report.html").read_text("utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in {"src", "href"}]

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        encoded = [each.partition(",")[2] for each in self.addresses if "image/svg" in each]
        return [ElementTree.fromstring(base64.b64decode(each)) for each in encoded]


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text_and_nothing_is_fetched(make_result, tmp_path):
    target, cheap, name = "$x_{$", "_<b>", "$\\nope$ 質\x00"
    rows = [{"value": 1, "worker": "$$"}, {"source": cheap, "value": 2}]
    rows += [{"error": HOSTILE + "\x1b\udcff", "traceback": f"</pre>{HOSTILE}"}]
    insight = Insight(
        correlation={target: 1, cheap: 0.5},
        latent={target: [0], cheap: [1]},
        gradient=[1],
        gradient_sd=[2],
        slices=[Slice(name, [0.4, 0.6], [1, 2], [1, 1])],
    )
    parameters = {name: Parameter(0, 1, unit="<b>")}
    result = make_result(rows, parameters, [target, cheap], name=HOSTILE, insight=insight)
    settings = dict(matplotlib.rcParams)
    page = Page(result, tmp_path)
    assert not page.tags & {"script", "iframe"}
    assert "<b></small>" not in page.source
    assert all(address.startswith("data:") for address in page.addresses)
    assert "url(" not in page.source
    assert page.text.count(HOSTILE) == 4
    assert len(page.pictures) == 9
    drawn = " ".join(text for picture in page.pictures for text in picture.itertext())
    assert all(each in drawn for each in (target, cheap, "$\\nope$ 質", HOSTILE))
    assert dict(matplotlib.rcParams) == settings


UNTIMED = {"started_at": None, "finished_at": None, "wall_seconds": None, "worker": None}
THIN_RUNS = {
    "nothing yet": ([], "No result yet"),
    "one evaluation": ([{"value": 0.0}], "Too early to tell"),
    "only failures": ([{"error": None}] * 2, "No value ever came from “fine"),
    "earlier data alone": ([{"id": -1, "value": 1}], "comes from the earlier data"),
    "constant, free and untimed": ([{"value": 1e12, "cost": 0.0, **UNTIMED}] * 6, "Nothing beat"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("run", THIN_RUNS)
@pytest.mark.parametrize("plain", [True, False])
def test_a_thin_run_has_a_report(make_result, tmp_path, run, plain):
    rows, finding = THIN_RUNS[run]
    if plain:
        result = make_result(rows)
    else:
        rows = [row | {"at": {"n": 9}} for row in rows]
        knobs = {"fine": [Knob("n", cheapest=1, target=9)]}
        result = make_result(rows, {"metal": Choice(["tin", "zinc"])}, knobs=knobs)
        assert all(isinstance(plot(result), Figure) for plot in (plot_choices, plot_knobs))
    page = Page(result, tmp_path)
    assert finding in page.text
    assert not {"nan", "None"} & set(page.text.replace(".", " ").split())


def test_a_large_run_has_a_small_report(make_result, tmp_path):
    rows = [
        {"value": None if n % 5 == 0 else 1 / n, "worker": f"w{n % 300}", "error": "x" * (n % 400)}
        for n in range(5000)
    ]
    assert len(Page(make_result(rows), tmp_path).source) < 10**6


def insight(**facts):
    return Insight(correlation={}, latent={}, gradient=[], gradient_sd=[], **facts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["fit", "front"])
def test_the_names_of_outputs_and_limits_stay_text(make_result, tmp_path, kind):
    name, limit = "<script>$x_{$", "`<script>$x_{$` >= 0"
    outputs = {name: 1, HOSTILE: np.arange(9), "other": 2}
    objective = (
        LeastSquares(name, [3]) if kind == "fit" else {name: "minimize", "other": "maximize"}
    )
    known = insight(
        limits={HOSTILE: Limit(margin=0, active=True)},
        determination={"gain": Determination(error=9, worst_error=9, tied_to=HOSTILE)},
    )
    rows = [{"outputs": outputs}, {"outputs": {name: 1, "<iframe>": 1}, "source": "coarse"}]
    page = Page(
        make_result(rows, objective=objective, constraints=[limit], insight=known), tmp_path
    )
    assert not page.tags & {"script", "iframe"}
    assert all(each in page.text for each in (name, limit, HOSTILE, "also gave “<iframe>”"))
    drawn = " ".join(text for picture in page.pictures for text in picture.itertext())
    assert limit in drawn


WING = {"objective": "drag", "constraints": ["lift >= 1"]}
FRONT = WING | {"objective": {"drag": "minimize", "lift": "maximize"}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [WING, FRONT, WING | {"objective": LeastSquares("drag")}])
def test_a_run_with_no_feasible_point_says_so_and_shows_the_nearest_miss(
    make_result, tmp_path, problem
):
    rows = [{"outputs": {"drag": 1, "lift": lift, "mass": 70 + lift}} for lift in (0.25, 0.75, 0.5)]
    text = " ".join(Page(make_result(rows, **problem), tmp_path).text.split())
    assert "No feasible point" in text
    assert "breaks “lift >= 1” by 0.25" in text
    assert "mass70.75" in text
    assert "near the best point" not in text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [WING, FRONT])
def test_a_solvers_largest_number_does_not_break_the_page(make_result, tmp_path, problem):
    pairs = [(1.7e308, 1.7e308), (1, -1.7e308), (2, 2), (1, 1)]
    rows = [{"outputs": {"drag": drag, "lift": lift}} for drag, lift in pairs]
    assert "nan" not in Page(make_result(rows, **problem), tmp_path).text.split()


def test_a_noisy_target_states_its_chance_of_being_feasible(make_result, tmp_path):
    best = Best(0, 1.5, estimated=True, feasible_probability=0.93)
    result = make_result([{"outputs": {"drag": 1, "lift": 2}}], best=best, **WING)
    assert "keeps its limits is 93%" in Page(result, tmp_path).text


@pytest.mark.filterwarnings("error")
def test_the_most_outputs_allowed_are_all_named_on_a_small_page(make_result, tmp_path):
    noise = np.random.default_rng(0).normal(size=90_000)
    outputs = {
        "field": noise,
        "gaps": [np.nan] * 9,
        "wild": [1.7e308, -1.7e308, np.inf, 0, 1, 2, 3],
    }
    outputs |= {f"probe{n}": np.arange(1 + 8 * (n % 2)) for n in range(997)}
    result = make_result([{"outputs": outputs}], objective=LeastSquares("field", noise[::-1]))
    page = Page(result, tmp_path)
    assert all(name in page.text for name in outputs)
    assert "9 numbers, none of them finite" in page.text
    assert len(page.source) < 1.5e6


def test_plots_are_figures_of_the_runs_own_numbers(make_result):
    result = make_result([{"value": value, "cost": 2.0} for value in (5, 7, 3)])
    [curve] = report.plot_progress(result).axes[0].lines
    assert curve.get_xydata().tolist() == [[2, 5], [4, 5], [6, 3], [6, 3]]
    for name in set(report.__all__) - {"write_report"}:
        assert isinstance(getattr(report, name)(result), Figure)


@pytest.mark.parametrize("slices", [[], [Slice("rate", [0.4, 0.6], [1, 2], [1, 1])]])
def test_only_a_run_with_slices_has_their_section(make_result, tmp_path, slices):
    insight = Insight(correlation={}, latent={}, gradient=[], gradient_sd=[], slices=slices)
    text = Page(make_result([{"value": 1}, {"value": 2}], insight=insight), tmp_path).text
    for words in ("What does the model see", "fainter the farther", "1 of the 2 dimensions"):
        assert (words in text) == bool(slices)


def test_a_path_that_cannot_be_written_is_named(make_result, tmp_path):
    with pytest.raises(CagesError, match="cannot write"):
        report.write_report(make_result([]), tmp_path)


def test_the_report_loads_neither_torch_nor_pyplot():
    code = "import sys, cages_dist.report; print({'torch', 'matplotlib.pyplot'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [WING, FRONT])
def test_alternatives_and_knobs_are_shown_by_name_and_stay_text(make_result, tmp_path, problem):
    parameters = {"<iframe>": Choice([HOSTILE, None, ""]), "x": Parameter([0, 5], [1, 700])}
    knobs = {"fine": [Knob(name, cheapest=0, target=-9) for name in ("<script>$x_{$", "k")]}
    rows = [
        {"at": {"<script>$x_{$": -9, "k": k, "<iframe>": choice}} | outcome
        for k in (-9, -1)
        for choice, outcome in [(HOSTILE, {"outputs": {"drag": 1, "lift": 1}}), (None, {})]
    ]
    result = make_result(rows, parameters, knobs=knobs, **problem)
    page = Page(result, tmp_path)
    text = " ".join(page.text.split())
    assert not page.tags & {"script", "iframe"}
    assert "<script>$x_{$ = -9, k = -9, <iframe> = None, x[0] = 0.5, x[1] = 352.5." in text
    assert f"<iframe> {HOSTILE} one of 3" in text
    assert "x[1] 352.5 5 700" in text
    assert "<script>" not in result._repr_html_()


def test_a_run_by_ask_and_tell_is_neither_killed_nor_has_workers(make_result, tmp_path):
    result = make_result([{"value": 1, **UNTIMED}], is_manual=True, run_dir=tmp_path)
    text = Page(result, tmp_path).text
    assert "ask and tell, with no query waiting" in text
    assert not {"killed", "killed.", "workers"} & set(text.split())

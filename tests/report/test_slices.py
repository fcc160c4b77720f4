import numpy as np
import pytest

from cages_dist import Parameter
from cages_dist.core.records import Insight, Slice
from cages_dist.report import plot_slices


def insight(*slices):
    return Insight(correlation={}, latent={}, gradient=[], gradient_sd=[], slices=list(slices))


def valley(label, low=0.25, high=0.75):
    return Slice(label, [low, (low + high) / 2, high], mean=[3, 1, 3], sd=[1, 0, 1])


def ticks(axes):
    low, high = axes.get_xlim()
    return [tick for tick in axes.get_xticks() if low <= tick <= high]


def test_panels_are_in_the_users_units(make_result):
    parameters = {
        "fixed": Parameter(2, 2),
        "rate": Parameter(1e-4, 1, log=True, unit="1/s"),
        "fins": Parameter(0, 4, integer=True, size=2),
    }
    slices = insight(valley("fins[1]"), valley("rate"))
    fins, rate = plot_slices(make_result([{"value": 1}], parameters, insight=slices)).axes
    assert (rate.get_xlabel(), rate.get_xscale()) == ("rate (1/s)", "log")
    assert rate.lines[0].get_xydata() == pytest.approx(np.array([[1e-3, 3], [1e-2, 1], [0.1, 3]]))
    band, star, _ = rate.collections
    assert set(band.get_paths()[0].vertices[:, 1]) == {1, 5}
    assert star.get_offsets()[0].tolist() == pytest.approx([1e-2, 1])
    assert (fins.get_xlabel(), ticks(fins)) == ("fins[1]", [1, 2, 3])


def test_a_narrow_window_on_a_log_scale_has_ticks(make_result):
    parameters, slices = {"rate": Parameter(1, 1000, log=True)}, insight(valley("rate", 0.49, 0.51))
    [axes] = plot_slices(make_result([{"value": 1}], parameters, insight=slices)).axes
    assert len(ticks(axes)) >= 2


def test_the_targets_values_fade_with_their_distance_from_the_slice(make_result):
    def at(gain, rate, value, **more):
        return {"parameters": {"gain": gain, "rate": rate}, "value": value, **more}

    near = [at(0.5, 0.5, 1, id=-1), at(0.3, 0.501, 9), at(0.6, 0.51, 500)]
    unfit = [
        at(0.5, 0.55, 2),
        at(0.9, 0.5, 2),
        at(0.4, 0.5, None),
        at(0.4, 0.5, 2, source="coarse"),
    ]
    slices = insight(valley("gain"), valley("rate", 0.49, 0.51))
    gain, _ = plot_slices(make_result(near + unfit, insight=slices)).axes
    dots = gain.collections[-1]
    assert dots.get_offsets().tolist() == [[0.5, 1], [0.3, 9], [0.6, 500]]
    assert (np.diff(dots.get_facecolors()[:, 3]) < 0).all()
    # A close value that belies the model must be seen; a distant one must not flatten the curve.
    assert 9 < gain.get_ylim()[1] < 10


def test_an_infeasible_value_is_a_ring(make_result):
    rows = [{"outputs": {"drag": drag, "lift": drag}} for drag in (1, 2)]
    problem = {"objective": "drag", "constraints": ["lift >= 2"]}
    [axes] = plot_slices(make_result(rows, insight=insight(valley("gain")), **problem)).axes
    assert (axes.collections[-1].get_facecolors()[:, 3] > 0).tolist() == [False, True]


@pytest.mark.filterwarnings("error")
def test_a_slice_with_no_width_and_no_evaluation_in_it_is_drawn(make_result):
    slices = insight(Slice("gain", [0.25], [1], [0]))
    [axes] = plot_slices(make_result([{"value": 1}], insight=slices)).axes
    assert not len(axes.collections[-1].get_offsets())


@pytest.mark.parametrize("known", [None, insight()])
def test_a_run_without_slices_has_no_panels(make_result, known):
    assert not plot_slices(make_result([{"value": 1}], insight=known)).axes

from cages_dist import Choice, Knob, Parameter, Problem, Source
from cages_dist.cli.points import print_parameters
from cages_dist.core.records import Query


def test_a_query_is_printed_with_enough_digits_to_set_it_by(capsys):
    parameters = {
        "hertz": Parameter(2.4e9 - 1e3, 2.4e9 + 1e3, unit="Hz"),
        "w": Parameter([0, 1000], [1, 1001]),
        "gap": Parameter(0, 2000, step=0.0625),
        "flag": Choice(["", "-O2"]),
    }
    source = Source("rig", None, knob=Knob("minutes", cheapest=1, target=60, integer=True))
    problem = Problem(parameters, [source])
    start = {"hertz": 2.4e9 + 12.3456, "w": [1 / 3, 1000 + 1 / 3], "gap": 1000.0625, "flag": ""}
    point = source.with_settings(problem.space.check(start))
    query = Query(id=0, source="rig", parameters=point, predicted_cost=1, role="start")
    print_parameters(problem.criteria, query)
    assert capsys.readouterr().out.splitlines() == [
        "  hertz = 2400000012.35 Hz",
        "  w = [0.333333, 1000.33333]",
        "  gap = 1000.0625",
        "  flag = ''",
        "  minutes = 60",
    ]

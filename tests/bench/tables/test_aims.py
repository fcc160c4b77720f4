from cages_dist.bench.tables.aims import fits, fronts, knobs


def test_a_fit_is_as_low_within_a_thousandth_of_the_better_peer(compare):
    table, summary, _ = fits(
        [
            compare("kowalik", cages=[(1.002, 1.0009)] * 2, dfo_ls=(1, 1)),
            compare("slab", cages=(2, 4), dfo_ls=(5, 5), dfo_ls_staged=(1,)),
            compare("osborne", cages=(1, 1, 99), dfo_ls=[(0.5, 2)] * 3),
        ]
    )
    assert "| kowalik | dfo-ls | 1 | 1.0009 | 1.0009 | yes | 1.002 | 1.002 | no |" in table
    assert "| slab | dfo-ls-staged | 1 (seed 0) | 3 | 2 | no | 3 | 2 | no |" in table
    assert "on 2 of 3 fits at equal cost, and on 1 of 3 at half the cost" in summary


def test_a_front_at_half_the_cost_is_a_share_of_the_better_peers_at_the_full_cost(compare):
    table, summary, _ = fronts(
        [
            compare("osy", cages=[(96, 200)] * 2, optuna=[(1, 100)] * 2),
            compare("polar", cages=(9, 7), optuna=(5, 5), optuna_staged=(10,)),
        ]
    )
    assert "| osy | optuna | 100 | 200 | 96 | 96.0% | yes |" in table
    assert "| polar | optuna-staged | 10 (seed 0) | 8 ± 1 | 8 ± 1 | 90.0% | no |" in table
    assert "hypervolume on 1 of 2 problems" in summary


def test_a_knob_is_judged_by_the_median_cost_of_the_median_target_only_result(compare):
    table, summary, _ = knobs(
        [
            compare(
                "heatsink-mesh",
                cages=[[(2, 9), (4, 6), (30, 1)], [(10, 5)], [(1, 7)]],
                cages_target_only=[[(20, 5)], [(36, 6)], [(40, 70)]],
                cages_three_levels=[[(12, 2)], [(5, 7)], [(16, 6)]],
            ),
            compare(
                "cheetah-step",
                cages=[[(3, 10)], [(3, 20)]],
                cages_target_only=[[(30, 50)], [(60, 50)]],
                cages_three_levels=[[(6, 60)], [(6, 71)]],
            ),
            compare("wing-panels", cages=[[(5, 1)]] * 2, cages_target_only=[[(50, 1)]]),
        ]
    )
    assert table.splitlines()[2:] == [
        "| heatsink-mesh | lower | 6 | 90.0% | 40.0% | 25.0% | 0.67 ± 0.88 | level |",
        "| cheetah-step | higher | 50 | 75.0% | 10.0% | – | -50.5 ± 0.5 | behind |",
        "| wing-panels † | lower | 1 | 100.0% (seed 0) | not run | 10.0% | – | – |",
    ]
    assert "on 2 of 3 problems, and is level with three levels or better on 1 of 2" in summary

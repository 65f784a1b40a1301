"""Weights and the search, on a model whose answer is known: SOH = 1 - k days^z."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.fitting.objective import Objective, Part, row_weights
from calibration.fitting.search import evolve, polish
from calibration.study.sources import as_study
from cell_params.parameters import Parameter

PARAMETERS = (
    Parameter("k", 1e-4, "1", (1e-6, 1e-1), log=True),
    Parameter("z", 0.9, "1", (0.2, 1.2)),
)
DAYS = np.arange(0, 330, 30)


@dataclasses.dataclass
class PowerLaw:
    """Its last row fails for z above `fails_above`, as a simulation that is cut short does."""

    fails_above: float = np.inf

    def prepare(self, duties):
        self.days = np.concatenate([np.cumsum([0, *(p.days for p in d.periods)]) for d in duties])
        return self

    def run(self, population):
        k, z = np.broadcast_arrays(*(np.reshape(population[name], (-1, 1)) for name in "kz"))
        soh = 1 - k * self.days**z
        soh[z[:, 0] > self.fails_above, -1] = np.nan
        return {"soh": soh}

    sketch = run


def cell(name, condition, days=DAYS, k=3e-3, z=0.5):
    labels = {"cell": name, "condition": condition, "temperature_c": 25, "soc": 0.5}
    return pd.DataFrame({"days": days, "soh": 1 - k * np.power(days, z), **labels})


def study(*cells, **changes):
    return dataclasses.replace(as_study(pd.concat(cells), cell="sony-lfp"), **changes)


def objective(study, model=None):
    return Objective([Part(study, model or PowerLaw())], PARAMETERS, {"k": 1e-4, "z": 0.9})


def best(objective, seed=0):
    found = evolve(objective, objective.centre, 5, seed, "")
    return objective.values_at(polish(objective, found.positions, 30, "").position)


@settings(max_examples=6)
@given(st.integers(1, 4), st.integers(2, 11))
def test_more_check_ups_count_for_more_but_not_in_proportion(replicates, count):
    busy = [cell(f"b{i}", "busy", DAYS[:count]) for i in range(replicates)]
    both = study(cell("a", "lone", DAYS[:2]), *busy)
    weights, frame = row_weights(both), both.checkups.frame
    ratio = weights[frame.condition == "busy"].sum() / weights[frame.condition == "lone"].sum()
    assert ratio == pytest.approx(np.sqrt(replicates * (count - 1)))
    assert not weights[frame.days == 0].any()


def test_all_of_life_counts_alike_until_a_cell_is_ruined():
    aged = study(cell("a", "x", k=2e-3, z=1))
    weights, soh = row_weights(aged)[1:], aged.checkups.frame.soh[1:]
    assert np.ptp(weights[soh >= 0.6]) == 0
    assert 0 < weights[-1] < weights[0] / 10


@pytest.mark.parametrize(("weight", "k"), [(0, 2e-3), (1, 3e-3), (3, 3.5e-3)])
def test_stated_weights_give_the_weighted_mean(weight, k):
    both = study(cell("a", "x", k=2e-3), cell("b", "y", k=4e-3), condition_weights={"y": weight})
    only_k = Objective([Part(both, PowerLaw())], PARAMETERS[:1], {"k": 1e-4, "z": 0.5})
    assert best(only_k)["k"] == pytest.approx(k, rel=0.02)


def test_the_robust_loss_shrugs_off_an_outlier():
    table = cell("a", "x")
    table.loc[5, "soh"] -= 0.12
    truth = {"k": 3e-3, "z": 0.5}
    centred = [dataclasses.replace(each, default=truth[each.name]) for each in PARAMETERS]
    parts = (Part(study(table, loss=loss), PowerLaw()) for loss in ("squared", "robust"))
    fits = (best(Objective([part], centred, truth)) for part in parts)
    squared, robust = (abs(fit["k"] * 150 ** fit["z"] - 3e-3 * 150**0.5) for fit in fits)
    assert robust < squared / 3


@pytest.mark.parametrize("loss", ["squared", "robust"])
def test_a_run_that_is_cut_short_scores_worse_than_a_poor_one_that_finishes(loss):
    failing = objective(study(cell("a", "x"), loss=loss), PowerLaw(fails_above=0.49))
    perfect_until_it_fails, ten_points_out = {"k": 3e-3, "z": 0.5}, {"k": 0.02, "z": 0.4}
    positions = np.array([failing.position(v) for v in (perfect_until_it_fails, ten_points_out)])
    failed, poor = failing.cost(positions, failing.residuals(positions))
    assert poor < failed < np.inf


def test_the_search_gets_out_of_a_region_where_every_candidate_fails():
    found = best(objective(study(cell("a", "x")), PowerLaw(fails_above=0.7)))
    assert found == pytest.approx({"k": 3e-3, "z": 0.5}, rel=0.01)


def test_the_search_stays_within_bounds():
    assert best(objective(study(cell("a", "x", k=2e-5, z=1.5))))["z"] == pytest.approx(1.2)


def test_a_seed_repeats_and_another_differs():
    problem = objective(study(cell("a", "x")))
    first, again, other = (evolve(problem, problem.centre, 3, s, "").positions for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_jacobian_matches_the_derivative():
    problem = objective(study(cell("a", "x")))
    position = problem.position({"k": 2e-3, "z": 0.6})[None]
    jacobian = problem.jacobians(position)[0]
    points = -100 * 2e-3 * DAYS[1:] ** 0.6 * 10**-0.25  # ten rows weigh the root of ten together
    expected = np.transpose([points * np.log(1e5), points * np.log(DAYS[1:])])
    np.testing.assert_allclose(jacobian, expected, rtol=1e-3)

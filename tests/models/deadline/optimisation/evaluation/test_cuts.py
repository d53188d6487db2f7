"""Cuts against the flow, which is itself held to HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

import evmoo
from evmoo.models.deadline.optimisation.best_response.table import table_of
from evmoo.models.deadline.optimisation.evaluation.cuts import cuts_of
from evmoo.models.deadline.optimisation.evaluation.large_batches import CutSchedules


def random_problem(seed, n_vehicles, base, **options):
    rng = np.random.default_rng(seed)
    power_kw = rng.choice([7.4, 11.0, 22.0], n_vehicles)
    limit_kw = rng.uniform(0.3, 0.7) * power_kw.sum()
    base_kw = rng.uniform(0, 0.4 * limit_kw, 30)
    return evmoo.DeadlineProblem(
        rng.uniform(3, 25, n_vehicles),
        limit_kw,
        charger_kw=power_kw,
        prices_per_kwh=rng.uniform(-0.05, 0.12, 24),
        base_load_kw={"falling": np.sort(base_kw)[::-1], "jagged": base_kw}[base],
        **options,
    )


def by_flow(batch, decisions):
    """Violation, peak and cost."""
    load_kw = batch.schedule(decisions)[0].sum(axis=0)
    cost = load_kw @ batch.price_per_kwh * batch.step_hours
    return batch.violation_kw(load_kw), (load_kw + batch.base_kw).max(), cost


@pytest.mark.parametrize("seed", range(6))
def test_a_large_batch_gets_the_flows_outcomes(seed):
    problem = random_problem(seed, 32, "falling", n_samples=30, objectives=["welfare", "violation"])
    assert CutSchedules.of(problem.batch) is not None
    rng = np.random.default_rng(seed)
    x = problem.draws.mean(axis=2) - rng.uniform(-1 / (1 + seed), 0.5, (32, 6))
    samples = problem.outcomes(x.reshape(1, -1))
    expected = np.array([by_flow(problem.batch, each) for each in samples.decision[0].T])
    found = np.column_stack([samples.violation[0], samples.peak_kw[0], samples.energy_cost[0]])
    np.testing.assert_allclose(found, expected, atol=1e-7)
    welfare = (samples.revenue + samples.surplus).mean() - expected[:, 2].mean()
    np.testing.assert_allclose(problem.values(x.ravel())[0], [welfare, expected[:, 0].mean()])


def test_cuts_stand_back_where_they_would_not_be_exact():
    assert CutSchedules.of(random_problem(0, 32, "jagged").batch) is None


@pytest.mark.parametrize(("base", "most_kw"), [("falling", 1e-3), ("jagged", 0.5)])
def test_the_searchs_cuts_bound_the_violation_closely(base, most_kw):
    misses = []
    for seed in range(8):
        batch = random_problem(seed, 8, base).batch
        cuts = cuts_of(batch, with_peak=False)
        for decisions in np.random.default_rng(seed).integers(-1, 3, (20, 8)):
            values = cuts.offset + cuts.use[np.arange(8), decisions].sum(axis=0)
            misses.append(by_flow(batch, decisions)[0] - values[: cuts.ends[0]].max(initial=0))
    assert min(misses) > -1e-3
    assert np.mean(misses) < most_kw


def test_the_table_holds_every_combination():
    batch = random_problem(1, 2, "jagged", max_extension=2).batch
    for row, found in enumerate(table_of(batch)):
        decisions = np.array([row % 4, row // 4])
        cheapest = sum(batch.cheapest_cost[n, k] for n, k in enumerate(decisions) if k < 3)
        expected = by_flow(batch, np.where(decisions == 3, -1, decisions))
        np.testing.assert_allclose(found + np.array([0, 0, cheapest]), expected, atol=1e-9)


def test_a_margin_lowers_the_limit():
    batch = random_problem(2, 8, "falling").batch
    cuts = cuts_of(batch, with_peak=True).with_margin(3.0)
    lowered = replace(batch, limit_kw=batch.limit_kw - 3)
    for decisions in np.random.default_rng(0).integers(0, 2, (20, 8)):
        values = cuts.offset + cuts.use[np.arange(8), decisions].sum(axis=0)
        violation_kw = values[: cuts.ends[0]].max(initial=0)
        assert violation_kw == pytest.approx(by_flow(lowered, decisions)[0], abs=1e-3)
        assert violation_kw > 0


def test_the_solves_of_a_group_that_holds_all_vehicles_count_for_the_whole_problem():
    alone, whole = (random_problem(0, 32, "falling", n_samples=30) for _ in range(2))
    x = alone.xl
    alone.values(x)
    whole.subproblem(np.arange(whole.n_var), x).values(x)
    assert whole.count_solves() == alone.count_solves() == 30

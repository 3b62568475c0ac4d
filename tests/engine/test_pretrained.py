"""The simulator, the training and the network, apart from the ensemble."""

import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from benchmarks.fleets import LARGE_LIMIT, large_fleet
from wearline.api import fleet_of
from wearline.engine.population import population_of
from wearline.engine.pretrained.comparisons import Inputs
from wearline.engine.pretrained.examples import draw_batches, endless_batches
from wearline.engine.pretrained.forecaster import WEIGHTS, Pretrained, shipped_network
from wearline.engine.pretrained.network import QUANTILE_LEVELS, Network
from wearline.engine.pretrained.simulator.records import simulate_fleets
from wearline.paths.snapshots import take_snapshots


def quantiles(network, inputs):
    return network.quantiles(inputs, network.encode(inputs.queries), network.encode(inputs.context))


@pytest.fixture(scope="module")
def batches():
    return list(islice(endless_batches(np.random.default_rng(987), 400), 32))


def test_the_simulator_is_seeded_and_covers_what_plants_do():
    fleets, again = (simulate_fleets(np.random.default_rng(1), 400, 6) for _ in range(2))
    records = fleets.records
    assert np.array_equal(records.value, again.records.value)
    assert records.counts.min() == 3 and records.counts.max() > 300
    assert (np.diff(records.age) <= 0).sum() <= len(records.counts)  # ages rise within each path
    assert (fleets.remaining[fleets.is_in_service] > 0).all()
    shares = {
        "failed": np.isfinite(records.life),
        "replaced": records.was_replaced,
        "never fails": np.isinf(fleets.remaining),
        "no limit": records.limit_is_learnt,
        "covariates": records.covariates.any(axis=1),
        "repeated cycle": records.machine != np.arange(2400) % 6,
    }
    assert not {name: share.mean() for name, share in shares.items() if not 0.01 < share.mean() < 0.4}


def test_the_shipped_weights_are_small_and_calibrated_on_the_simulator(batches):
    """This fails when the simulator or the tokens change and the network is not trained again."""
    assert WEIGHTS.stat().st_size < 1e6
    below = [(b.target[..., None] < quantiles(shipped_network(), b.inputs))[b.weight == 1] for b in batches]
    assert np.concatenate(below).mean(axis=0)[:-2] == pytest.approx(QUANTILE_LEVELS[:-2], abs=0.035)


def test_the_order_of_the_context_and_a_hidden_path_leave_no_trace():
    inputs = next(draw_batches(np.random.default_rng(0), 8, 64, 1)).inputs
    plain = quantiles(shipped_network(), inputs)
    turned = Inputs(**vars(inputs) | {"context": inputs.context[:, ::-1], "comparisons": inputs.comparisons[..., ::-1]})
    assert quantiles(shipped_network(), turned) == pytest.approx(plain, abs=1e-4)
    context = inputs.context.copy()
    context[:, 0] = context[:, -1]
    changed = quantiles(shipped_network(), Inputs(**vars(inputs) | {"context": context}))
    assert changed[:, 0] == pytest.approx(plain[:, 0], abs=1e-4)
    assert changed[:, 1] != pytest.approx(plain[:, 1], abs=1e-4)


def test_forecasting_needs_no_pytorch():
    code = "import sys, wearline.api; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.slow
def test_a_few_steps_of_training_learn_and_numpy_agrees_with_pytorch(batches, tmp_path):
    from wearline.engine.pretrained import training

    training.main([str(tmp_path / "weights.npz"), "--steps", "40"])
    trained = training.stored_weights(tmp_path / "weights.npz")

    def loss(weights):
        return np.mean([training.pinball_loss(training.predict(weights, batch), batch)[1] for batch in batches])

    assert loss(trained) < loss(training.initial_weights(0)) - 0.2
    for weights in (trained, training.stored_weights(WEIGHTS)):
        network = Network({name: values.numpy() for name, values in weights.items()})
        for batch in batches[:6]:
            expected = training.predict(weights, batch).numpy()
            np.testing.assert_allclose(quantiles(network, batch.inputs), expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("units", [6, 20, 300])
def test_a_path_gets_the_same_answer_to_the_last_bit_in_any_company(units):
    paths = fleet_of(large_fleet(units, 40), limit=LARGE_LIMIT).paths
    population = population_of(paths, np.arange(units))
    pretrained, snaps = Pretrained.given(population, population.sample), take_snapshots(paths, np.arange(units))
    whole = pretrained.predict(snaps)
    for some in (np.array([3]), np.arange(1, units, 2), np.random.default_rng(0).permutation(units)):
        part = pretrained.predict(snaps[some])
        assert np.array_equal(part.quantiles, whole.quantiles[some])
        assert np.array_equal(part.novelty, whole.novelty[some])

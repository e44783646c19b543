"""RLS, the bank and the Kalman update against the textbook's matrix algebra."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from streamd.kernels import bank, kalman, rls, square

SIZE = 4


def regression(count, seed=0):
    rng = np.random.default_rng(seed)
    inputs = rng.normal(size=(count, SIZE))
    return inputs, inputs @ [1.0, -2.0, 0.5, 0.0] + 0.3 * rng.normal(size=count)


def unpacked(covariance):
    return np.array([[covariance[kalman.entry(i, j)] for j in range(SIZE)] for i in range(SIZE)])


@pytest.mark.parametrize("factor", [1.0, 0.98])
def test_rls_equals_weighted_ridge_regression(factor):
    (inputs, targets), prior = regression(300), np.array([4.0, 9.0, 2.0, 5.0])
    weights, covariance, gain = np.zeros(SIZE), kalman.packed_diagonal(prior), np.zeros(SIZE)
    for x, y in zip(inputs, targets, strict=True):
        rls.rls_update(weights, covariance, x, y - x @ weights, factor, prior, gain)
    weighted = inputs.T * factor ** np.arange(len(inputs))[::-1]
    information = weighted @ inputs + np.diag(factor ** len(inputs) / prior)
    np.testing.assert_allclose(weights, np.linalg.solve(information, weighted @ targets), rtol=1e-9)
    np.testing.assert_allclose(unpacked(covariance), np.linalg.inv(information), rtol=1e-8)


def test_the_kalman_update_equals_that_of_statsmodels():
    (inputs, targets), prior, process_noise = regression(200), np.full(SIZE, 3.0), np.array([1e-2, 1e-3, 0, 1e-4])
    reference = KalmanFilter(1, SIZE, tolerance=0)
    reference.bind(targets.copy())
    reference["design"], reference["obs_cov"] = inputs.T[None], [[0.09]]
    reference["transition"] = reference["selection"] = np.eye(SIZE)
    reference["state_cov"] = np.diag(process_noise)
    reference.initialize_known(np.zeros(SIZE), np.diag(prior))
    expected = reference.filter()

    weights, covariance, gain = np.zeros(SIZE), kalman.packed_diagonal(prior), np.zeros(SIZE)
    for t, (x, y) in enumerate(zip(inputs, targets, strict=True)):
        kalman.correct(weights, covariance, x, y - x @ weights, 0.09, gain)
        np.testing.assert_allclose(weights, expected.filtered_state[:, t], atol=1e-10)
        np.testing.assert_allclose(unpacked(covariance), expected.filtered_state_cov[:, :, t], atol=1e-10)
        kalman.drift(covariance, process_noise)


def test_each_lead_of_a_bank_equals_a_single_robust_rls():
    leads, factor, prior, rng = 11, 0.995, np.full(SIZE, 0.5), np.random.default_rng(1)
    start, overlap = rng.normal(size=(SIZE, leads)), np.sqrt(np.arange(1.0, leads + 1))
    inputs, targets = rng.normal(size=(200, SIZE, leads)), rng.standard_t(2, size=(200, leads))
    inputs[:, 3, ::2] = 0  # never excited, so wind-up has to be stopped
    together = bank.new_bank(start, prior, factor, overlap)
    for x, y in zip(inputs, targets, strict=True):
        together.inputs[:, :leads], together.targets[:leads] = x, y
        bank.bank_learn(together)

    for k in range(leads):
        weights, covariance, gain, variance = start[:, k].copy(), kalman.packed_diagonal(prior), np.zeros(SIZE), 1.0
        for count, (x, y) in enumerate(zip(inputs[:, :, k].copy(), targets[:, k], strict=True), 1):
            if count % 48 == 0:  # the bank forgets in rounds
                rls.forget(covariance, factor**48, prior, gain)
            error = y - x @ weights
            variance = rls.track_variance(variance, error, float(count), 8 * (1 - factor))
            kalman.correct(weights, covariance, x, error, rls.huber_noise(error, variance) * overlap[k], gain)
        np.testing.assert_allclose(together.weights[:, k], weights, atol=1e-10)
        owed = together.owed[k // 8, k % 8 :: 8]
        settled = together.covariance[k // 8, k % 8 :: 8] - np.outer(owed, owed)[np.tril_indices(SIZE)]
        np.testing.assert_allclose(settled, covariance, atol=1e-10)


def test_a_bank_predicts_with_the_regression_of_each_lane():
    rng = np.random.default_rng(2)
    lane = np.array([*range(8), 8, 8, 9, 9, 9, 10, 10, 10, *[11] * 11])
    weights, inputs, out = rng.normal(size=(SIZE, 12)), rng.normal(size=(SIZE, 32)), np.empty(len(lane))
    bank.bank_predict(bank.new_bank(weights, np.ones(SIZE), 1.0, np.ones(12)), inputs, lane, out)
    np.testing.assert_allclose(out, (weights[:, lane] * inputs[:, : len(lane)]).sum(axis=0))


def test_an_input_that_stops_varying_does_not_wind_rls_up():
    prior, still = np.ones(SIZE), np.array([1.0, 0.5, 0.0, -2.0])
    weights, covariance, gain = np.zeros(SIZE), kalman.packed_diagonal(prior), np.zeros(SIZE)
    for _ in range(20_000):  # plain RLS would reach 1e175
        rls.rls_update(weights, covariance, still, 3 - still @ weights, 0.98, prior, gain)
    assert np.diag(unpacked(covariance)).max() <= 1.25
    assert np.linalg.eigvalsh(unpacked(covariance)).min() > 0
    for x, y in zip(*regression(400), strict=True):
        rls.rls_update(weights, covariance, x, y - x @ weights, 0.98, prior, gain)
    assert weights == pytest.approx([1.0, -2.0, 0.5, 0.0], abs=0.1)


def test_the_pull_of_an_outlier_is_capped():
    pulls = [error / rls.huber_noise(error, 1.0) for error in (1.0, 2.0, 10.0, 1000.0)]
    assert pulls == pytest.approx([1.0, 2.0, 2.0, 0.1])


@pytest.mark.parametrize("size", [3, 8, 19])
@pytest.mark.parametrize(("factor", "drift"), [(0.97, 0.0), (1.0, 0.01)])
def test_the_square_form_equals_the_packed_one_and_stays_symmetric(size, factor, drift):
    rng, prior, process_noise = np.random.default_rng(3), np.linspace(0.5, 2, size), np.full(size, drift)
    inputs = rng.normal(size=(2000, size))
    inputs[:, 1] = inputs[:, 0]  # a direction that is never excited, so wind-up has to be stopped
    packed, whole = kalman.packed_diagonal(prior), square.square_diagonal(prior)
    expected, weights, gain = np.zeros((3, size))
    for x, y in zip(inputs, inputs.sum(axis=1) + rng.normal(size=2000), strict=True):
        kalman.drift(packed, process_noise)
        rls.forget(packed, factor, prior, gain)
        kalman.correct(expected, packed, x, y - x @ expected, 0.7, gain)
        square.let_pass(whole, factor, process_noise, prior)
        square.correct(weights, whole, x, y - x @ weights, 0.7)
    whole = whole[:size, :size]
    np.testing.assert_array_equal(whole, whole.T)
    np.testing.assert_allclose(whole[np.tril_indices(size)], packed, atol=1e-9)
    np.testing.assert_allclose(weights, expected, atol=1e-9)


def test_groups_that_learn_in_turn_still_find_the_coefficients():
    rng = np.random.default_rng(3)
    truth, turning = (
        rng.normal(size=(SIZE, 24)),
        bank.new_bank(np.zeros((SIZE, 24)), np.ones(SIZE), 1.0, np.ones(24), True),
    )
    for x in rng.normal(size=(1000, SIZE, 24)):
        turning.inputs[:], turning.targets[:] = x, (truth * x).sum(axis=0) + 0.1 * rng.normal(size=24)
        bank.bank_learn(turning)
    np.testing.assert_allclose(turning.weights, truth, atol=0.02)

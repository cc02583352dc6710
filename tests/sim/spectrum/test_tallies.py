"""The interval, on counts drawn from known failure chances."""

import numpy as np
import pytest

from ewabp.sim.spectrum.tallies import Tally, failure_rate

NO_FAULT = Tally(0, exhaustive=True, tried=1)


def test_what_was_not_seen_raises_only_the_upper_end():
    exact = Tally(1, exhaustive=True, tried=10, failures=1, failed_share=0.02)
    clean = Tally(2, exhaustive=False, tried=100)
    rate = failure_rate([NO_FAULT, exact, clean], np.array([0.8, 0.1, 0.09, 0.007, 0.003]))
    assert rate == pytest.approx((0.002, 0.002, 0.002 + 0.09 * (1 - 0.025**0.01) + 0.01))


def test_one_count_gets_the_exact_poisson_interval_however_rare_its_weight():
    sampled = Tally(1, exhaustive=False, tried=10**6, failures=10)
    rate = failure_rate([NO_FAULT, sampled], np.array([1, 1e-200]))
    assert np.array(rate) * 1e206 == pytest.approx([10, 4.795, 18.39], rel=1e-3)


@pytest.mark.parametrize(
    ("probabilities", "chances", "tried"),
    [
        ([0.1] * 10, [0.001] * 10, [1000] * 10),
        ([0.9, 0.09, 0.01], [1e-4, 0.01, 0.3], [2000, 3000, 100]),
        ([0.5, 0.3, 0.2], [0.05, 0.1, 0.6], [5000, 5000, 5000]),
    ],
)
def test_each_end_is_wrong_in_at_most_one_run_in_forty(probabilities, chances, tried):
    truth, random = np.dot(probabilities, chances), np.random.default_rng(0)
    rates = []
    for counts in random.binomial(tried, chances, (2000, len(tried))).tolist():
        pairs = enumerate(zip(tried, counts, strict=True), 1)
        tallies = [Tally(weight, False, shots, failed) for weight, (shots, failed) in pairs]
        rates.append(failure_rate([NO_FAULT, *tallies], np.array([0, *probabilities])))
    best, low, high = np.array(rates).T
    assert best.mean() == pytest.approx(truth, rel=0.03)
    assert (low > truth).mean() <= 0.03
    assert (high < truth).mean() <= 0.03

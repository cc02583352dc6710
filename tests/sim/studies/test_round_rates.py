import numpy as np
import pytest
import sinter

from ewabp.golden import Problem
from ewabp.golden.decoders.settings import Settings
from ewabp.sim import Point, Record
from ewabp.sim.studies.round_rates import RoundRates


@pytest.mark.parametrize("observables", [1, 2, 12])
def test_rates_convert_as_in_sinter_and_back(observables):
    rates = RoundRates(25, observables)
    for per_shot in np.array([1e-5, 0.1, 0.99]) * rates.ceiling:
        wanted = sinter.shot_error_rate_to_piece_error_rate(per_shot, pieces=25, values=observables)
        assert rates.per_round(per_shot) == pytest.approx(wanted)
        assert rates.per_shot(wanted) == pytest.approx(per_shot)


def record_of(flips):
    """Of flips by shot, round and observable."""
    shots, rounds, count = flips.shape
    problem = Problem.from_check_matrix(np.eye(count), 0.1, np.eye(count), rounds=rounds)
    failed = (flips.sum(axis=1) % 2).any(axis=1)
    return Record(Point(problem, Settings.from_options({})).metadata, shots, int(failed.sum()))


@pytest.mark.parametrize("observables", [1, 4])
@pytest.mark.parametrize("rounds", [1, 10, 100, 1000])
def test_the_interval_holds_the_true_rate_at_any_length(rounds, observables):
    flips = np.random.default_rng(2).random((1000, rounds, observables)) < 0.005
    rate = record_of(flips).rate_per_round
    assert rate.low < 1 - 0.995**observables < rate.high
    assert str(rate).startswith("> ") == (rounds == 1000)


def test_more_failures_than_a_guess_has_still_give_a_true_bound():
    rate = Record({"rounds": 100}, 1000, 900).rate_per_round
    assert 0.02 < rate.low < 1 - 0.1**0.01


def test_nothing_cancels_where_failing_means_not_converging():
    assert RoundRates(2, 0).per_round(0.75) == pytest.approx(0.5)

import hashlib
import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ewabp.golden import Code, InputError, Problem
from ewabp.golden.shots.sampling import Shots, sample
from ewabp.golden.shots.scoring import failures


def test_each_variable_fires_at_its_own_rate():
    rates = np.array([0, 1, 0.9, 0.5, 0.26, 0.49, 0.03, 0.02, 1e-3, 1e-4, 1e-9, 5e-324])
    shots = sample(Problem.from_check_matrix(np.eye(12), rates), 400_000, 1)
    lowest, highest = stats.binom.interval(1 - 1e-5, 400_000, rates.clip(1e-300) * (rates > 0))
    counts = shots.syndromes.sum(axis=0)
    assert ((lowest <= counts) & (counts <= highest)).all()


def test_syndromes_and_flips_have_the_exact_joint_distribution():
    priors = np.random.default_rng(0).uniform(0.01, 0.3, (4, 3))
    problem = Problem.from_code(Code.from_paulis(["XYZX", "ZZXY"]), priors)
    errors = np.array(list(itertools.product(range(4), repeat=4)))
    chances = np.c_[1 - priors.sum(axis=1), priors][np.arange(4), errors].prod(axis=1)

    def outcomes(syndromes, flips):
        return np.hstack([syndromes, flips]) @ 2 ** np.arange(6)

    exact = outcomes(problem.syndromes_of(errors), problem.observables_of(errors))
    shots = sample(problem, 200_000, 2)
    counts = np.bincount(outcomes(shots.syndromes, shots.observables))
    assert stats.chisquare(counts, 200_000 * np.bincount(exact, chances)).pvalue > 1e-4


def test_successive_shots_are_independent():
    bits = sample(Problem.from_check_matrix([[1]], 0.2), 200_000, 3).syndromes[:, 0]
    assert abs(np.corrcoef(bits[1:], bits[:-1])[0, 1]) < 0.01


def test_a_seed_fixes_the_shots_on_every_machine():
    problem = Problem.from_code(Code.load("planar:3"), 0.1, "1:2:3")
    shots = sample(problem, 1000, (7, 1))
    assert hashlib.sha256(shots.syndromes.tobytes()).hexdigest()[:16] == "5c81e3b1b98b3971"
    assert np.array_equal(sample(problem, 10, [7, 1]).syndromes, shots.syndromes[:10])
    drawn = {sample(problem, 99, seed).syndromes.tobytes() for seed in (7, (7, 0), (0, 7), 70, -7)}
    assert len(drawn) == 5


@pytest.mark.parametrize("shots", [0, 1])
def test_shapes(shots):
    model = Problem.from_detector_error_model("error(1) D2 L1", detectors=[2])
    for problem in (model, Problem.from_dict(model.to_dict())):
        drawn = sample(problem, shots, 0)
        assert (drawn.syndromes.shape, drawn.observables.shape) == ((shots, 3), (shots, 2))
        assert drawn.syndromes.dtype == drawn.observables.dtype == np.uint8
        assert drawn.syndromes.tolist() == [[0, 0, 1]] * shots


@pytest.mark.parametrize(("shots", "seed"), [(-1, 0), (1.5, 0), (1, None), (1, "7")])
def test_refusals(shots, seed):
    with pytest.raises(InputError):
        sample(Problem.from_check_matrix([[1]], 0.2), shots, seed)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (Problem.from_code(Code.load("steane"), 0.1), [0, 1, 1, 1]),
        (Problem.from_check_matrix([[1]], 0.1, [[1], [1]]), [0, 0, 1, 1]),
        (Problem.from_check_matrix([[1]], 0.1), [0, 1, 0, 1]),
    ],
    ids=["code", "binary", "no observables"],
)
def test_what_counts_as_a_failure(problem, expected):
    predicted = np.array([[0, 0], [0, 0], [0, 1], [1, 0]])[:, : problem.num_observables]
    shots = Shots(np.zeros((4, problem.num_inputs), np.uint8), np.zeros_like(predicted))
    assert failures(problem, shots, predicted, [True, False, True, False]).tolist() == expected
    with pytest.raises(InputError, match="shapes"):
        failures(problem, shots, predicted[:1], [True])


FIRST_SAMPLES_AT_ONCE = """
import sys, threading
from ewabp.golden import Problem, sample

problem = Problem.from_detector_error_model("error(0.1) D0")
sys.setswitchinterval(1e-6)
together = threading.Barrier(8)
threads = [
    threading.Thread(target=lambda: (together.wait(), print(len(sample(problem, 3, 0)), end="")))
    for _ in range(8)
]
for thread in threads:
    thread.start()
"""


def test_threads_that_take_the_first_samples_of_a_process_do_not_deadlock():
    command = [sys.executable, "-c", FIRST_SAMPLES_AT_ONCE]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout == "3" * 8

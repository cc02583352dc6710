"""Probabilities, enumeration and sampling by weight, against every error of small problems."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from ewabp.golden import Code, Problem
from ewabp.sim.spectrum.faults import Faults
from ewabp.sim.spectrum.weights import Enumeration, Sampler, WeightDistribution, error_counts
from support import problem_named, random_faults

PRIORS = [[0.1, 0.02, 0.2], [0, 0, 0], [0.3, 0, 0.05], [0.01, 0.4, 0.1], [0, 0.07, 0]]
PROBLEMS = {
    "qubits": lambda: Problem.from_code(Code.load("five-qubit"), np.array(PRIORS)),
    "faults": lambda: random_faults(4, 7, seed=1),
}


def every_error(priors):
    """The probability of each error that can happen, by its Paulis."""
    table = np.column_stack([1 - priors.sum(axis=1), priors])
    return {
        error: math.prod(table[v, pauli] for v, pauli in enumerate(error))
        for error in itertools.product(*(np.flatnonzero(row).tolist() for row in table))
    }


def as_paulis(faults, errors):
    dense = np.zeros((len(errors), faults.problem.num_variables), np.uint8)
    for row, error in zip(dense, errors, strict=True):
        for name in faults.name(error).split() if len(error) else ():
            row[int(name[1:])] = {"F": 1, "X": 1, "Y": 2, "Z": 3}[name[0]]
    return dense


@pytest.fixture(params=PROBLEMS)
def faults(request):
    return Faults(PROBLEMS[request.param]())


@pytest.mark.parametrize("scale", [1, 0.03])
def test_probabilities_are_sums_over_every_error(faults, scale):
    priors = faults.problem.priors
    scaled = scale * priors / (1 - (1 - scale) * priors.sum(axis=1, keepdims=True))
    errors = every_error(scaled)
    expected = np.bincount([np.count_nonzero(error) for error in errors], list(errors.values()))
    assert WeightDistribution(faults).probabilities(scale) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("p", [1e-9, 0.001, 0.5])
def test_equal_priors_give_the_binomial_far_into_its_tails(p):
    found = WeightDistribution(Faults(problem_named("planar:11", p))).probabilities()
    expected = stats.binom.pmf(np.arange(222), 221, p)
    np.testing.assert_allclose(found, expected[: len(found)], rtol=1e-9, atol=1e-300)
    assert not expected[len(found) :].any()


def test_enumeration_lists_each_error_once_with_its_shot(faults):
    problem, expected = faults.problem, every_error(faults.problem.priors)
    counts = error_counts(faults, WeightDistribution(faults).heaviest)
    listed = []
    for weight, count in enumerate(counts):
        enumeration = Enumeration(faults, weight)
        assert enumeration.count == count
        half = enumeration.count // 2
        errors = np.vstack([*map(enumeration.errors, [range(half), range(half, int(count))])])
        dense, shots = as_paulis(faults, errors), faults.shots_of(errors)
        assert (np.count_nonzero(dense, axis=1) == weight).all()
        assert np.array_equal(shots.syndromes, problem.syndromes_of(dense))
        assert np.array_equal(shots.observables, problem.observables_of(dense))
        odds = [expected[tuple(error)] / expected[(0,) * len(error)] for error in dense.tolist()]
        assert np.exp(faults.log_odds_of(dense)) == pytest.approx(odds)
        listed += map(tuple, dense.tolist())
    assert sorted(listed) == sorted(expected)


@pytest.mark.parametrize("weight", [1, 2, 4])
def test_samples_follow_the_noise_given_their_weight(faults, weight):
    chances = {
        error: chance
        for error, chance in every_error(faults.problem.priors).items()
        if np.count_nonzero(error) == weight
    }
    sampler = Sampler(faults, seed=5)
    sampler.prepare(weight)
    distinct, times = np.unique(sampler.errors(weight, range(60_000)), axis=0, return_counts=True)
    seen = Counter(dict(zip(map(tuple, as_paulis(faults, distinct).tolist()), times, strict=True)))
    assert set(seen) <= set(chances)
    expected = np.array(list(chances.values())) * 60_000 / sum(chances.values())
    assert stats.chisquare([seen[error] for error in chances], expected).pvalue > 0.001


def test_samples_depend_on_the_seed_and_not_on_how_they_are_split(faults):
    first, second = Sampler(faults, seed=1), Sampler(faults, seed=2)
    first.prepare(3)
    second.prepare(3)
    whole = first.errors(3, range(100))
    assert np.array_equal(whole[37:], first.errors(3, range(37, 100)))
    assert not np.array_equal(whole, second.errors(3, range(100)))

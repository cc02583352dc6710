import dataclasses
import json
import pickle

import numpy as np
import pytest
import stim
from random_codes import strings_of

from ewabp.golden import Code, InputError, Problem

STEANE = Code.load("steane")


def examples():
    return [
        Problem.from_code(Code.load("chamon:2"), np.linspace(0, 1, 32), "1:0:7"),
        Problem.from_code(Code.from_paulis(["XX", "ZZ"]), 0.1),
        Problem.from_check_matrix([[1, 1, 0], [0, 0, 0]], [5e-324, 0.5, 1], [[0, 1, 1]], rounds=2),
        Problem.from_check_matrix([[1, 1]], 0.9),
    ]


@pytest.mark.parametrize(
    ("p", "bias", "row"),
    [
        (0.3, None, [0.1, 0.1, 0.1]),
        (0.6, "1:1:4", [0.1, 0.1, 0.4]),
        ([0.6] * 7, (0, 1e308, 1e308), [0, 0.3, 0.3]),
        ([[0.1, 0.2, 0.7]] * 7, None, [0.1, 0.2, 0.7]),
        (0, None, [0, 0, 0]),
    ],
)
def test_noise(p, bias, row):
    assert np.allclose(Problem.from_code(STEANE, p, bias).priors, [row] * 7, rtol=1e-15, atol=0)


@pytest.mark.parametrize("prior", [np.nan, -0.1, 1.1])
def test_a_bad_prior_names_its_column(prior):
    with pytest.raises(InputError, match="column 1 "):
        Problem.from_check_matrix([[1, 1]], [0.1, prior])
    with pytest.raises(InputError, match="column 6 "):
        Problem.from_code(STEANE, [0.1] * 6 + [prior])
    with pytest.raises(InputError, match="--p"):
        Problem.from_code(STEANE, prior)


@pytest.mark.parametrize("bias", ["1:1", "a:b:c", "0:0:0", "1:-1:1", "1:1:inf", 3])
def test_bad_bias(bias):
    with pytest.raises(InputError, match="--bias"):
        Problem.from_code(STEANE, 0.1, bias)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Problem.from_code(STEANE, [0.1] * 3), "each of the 7 qubits"),
        (lambda: Problem.from_code(STEANE, np.full((7, 3), 0.4)), "add up to 1.2"),
        (lambda: Problem.from_code(STEANE, np.zeros((7, 3)), "1:1:1"), "leave out --bias"),
        (lambda: Problem.from_code("steane", 0.1), "Code.load"),
        (lambda: Problem.from_check_matrix([[1, 2]], 0.1), "0 or 1"),
        (lambda: Problem.from_check_matrix([[1, 1]], 0.1, [[1]]), "1 columns"),
        (lambda: Problem.from_check_matrix([[1, 1]], 0.1, rounds=0), "--rounds"),
        (lambda: Problem.from_code(STEANE, 0.1).syndromes_of([0] * 7), r"\(shots, 7\)"),
        (lambda: Problem.from_code(STEANE, 0.1).syndromes_of([[4] * 7]), "3=Z"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_syndromes_and_flips_agree_with_stim():
    problem = examples()[0]
    errors = np.random.default_rng(0).integers(0, 4, (20, 32), np.uint8)
    for operators, found in [
        (problem.checks, problem.syndromes_of(errors)),
        (problem.observables, problem.observables_of(errors)),
    ]:
        rows = list(map(stim.PauliString, strings_of(operators.toarray())))
        expected = [[not stim.PauliString(e).commutes(r) for r in rows] for e in strings_of(errors)]
        assert np.array_equal(found, expected)


def test_parity_survives_a_check_heavier_than_a_byte():
    problem = Problem.from_check_matrix(np.ones((1, 257)), 0.1)
    assert problem.syndromes_of(np.ones((1, 257), np.uint8)).tolist() == [[1]]


@pytest.mark.parametrize("problem", examples(), ids=repr)
def test_copies_are_exact(problem):
    through_json = Problem.from_dict(json.loads(json.dumps(problem.to_dict())))
    for copy in (through_json, pickle.loads(pickle.dumps(problem))):
        assert (copy.fingerprint, copy.name, copy.rounds) == (
            problem.fingerprint,
            problem.name,
            problem.rounds,
        )


@pytest.mark.parametrize("problem", examples()[::2], ids=repr)
@pytest.mark.parametrize("junk", [None, [[-1]], {"variables": [[99]], "paulis": ["X"]}, -1.5])
def test_a_damaged_dict_is_refused(problem, junk):
    saved = problem.to_dict()
    for key in saved.keys() - ({"rounds"} if junk is None else set()):
        with pytest.raises(InputError):
            Problem.from_dict({**saved, key: junk})


def test_the_fingerprint_follows_all_but_the_name():
    base = Problem.from_check_matrix([[1, 1], [0, 1]], 0.1, [[1, 0]])
    changes = [
        {},
        {"checks": [[3, 0], [3, 3]]},
        {"observables": [[0, 3]]},
        {"priors": np.nextafter(base.priors, 0)},
        {"inputs": [1, 0]},
        {"num_inputs": 3},
        {"binary": False},
        {"stim_source": ("error model", "error(0.1) D0")},
    ]
    assert len({dataclasses.replace(base, **change).fingerprint for change in changes}) == 8
    assert dataclasses.replace(base, name="other").fingerprint == base.fingerprint


def test_the_callers_priors_are_not_shared():
    priors = np.full((7, 3), 0.1)
    problem = Problem.from_code(STEANE, priors)
    priors[:] = 0
    assert problem.priors.all()

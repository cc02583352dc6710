"""`ewa-relay` against docs/specification.md and docs/algorithms.md, written out in plain NumPy."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from ewabp.golden import (
    Code,
    EWAInit,
    EWARelay,
    FixedDecoder,
    FloatDecoder,
    Precision,
    Problem,
    failures,
    sample,
)
from support import problem_named

ANTICOMMUTES = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])  # [a Pauli][X, Y, Z]

# Every setting is given, so that no default can change what is compared.
RELAY = EWARelay(
    max_iter=24,
    check_rule="tanh",
    schedule="parallel",
    alpha=0.75,
    spread=0.25,
    alpha_seed=7,
    first_iter=4,
    leg_iter=3,
    legs=20,
    leg_alphas=(0.25, 1.125, 0.5),
    solutions=3,
    trust_iter=2,
    restart_every=3,
    focus=0,
    guess="none",
)


def draw(seed, stream, index):
    """r(t, i) of docs/specification.md."""
    z = (seed * 2**32 + stream * 2**28 + index + 1) * 0x9E3779B97F4A7C15 % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return ((z ^ z >> 31) >> 11) / 2**53


def alphas_by_leg(relay, variables):
    offsets = np.array([2 * draw(relay.alpha_seed, 0, v) - 1 for v in range(variables)])
    draws = [draw(relay.alpha_seed, 1, i) for i in range(min(max(variables, 64), 1021))]
    ring = [relay.leg_alphas[sorted(draws).index(r) % len(relay.leg_alphas)] for r in draws]
    later = [[ring[(v + leg) % len(ring)] for v in range(variables)] for leg in range(relay.legs)]
    return np.array([relay.alpha + relay.spread * offsets, *later[1:]])


class Propagation:
    """EWAInit-BP from a fresh start. A binary problem has the one error X."""

    def __init__(self, problem, syndrome, check_rule):
        errors = 1 if problem.binary else 3
        self.checks, self.syndrome = problem.checks.toarray(), np.asarray(syndrome)
        self.flips = ANTICOMMUTES[self.checks][:, :, :errors]  # by check, variable and error
        chances = problem.priors[:, :errors]
        self.prior = np.log((1 - chances.sum(axis=1, keepdims=True)) / chances)
        self.posterior, self.replies = self.prior, np.zeros(self.checks.shape)
        self.check_rule, self.history = check_rule, []

    def iterate(self, alphas):
        checks, variables = np.nonzero(self.checks)
        log_odds, flips = -self.posterior[variables], self.flips[checks, variables]
        even = np.logaddexp.reduce(np.where(flips, -np.inf, log_odds), axis=1, initial=0)
        odd = np.logaddexp.reduce(np.where(flips, log_odds, -np.inf), axis=1)
        messages = np.full(self.checks.shape, np.inf)  # no edge: it changes no product or minimum
        messages[checks, variables] = even - odd
        others = (messages - self.replies)[checks]  # a row per edge
        others[range(len(checks)), variables] = np.inf
        if self.check_rule == "tanh":
            replies = 2 * np.arctanh(np.tanh(others / 2).prod(axis=1) * (1 - 1e-15))
        else:
            replies = np.sign(others).prod(axis=1) * np.abs(others).min(axis=1)
        self.replies[checks, variables] = np.where(self.syndrome[checks], -replies, replies)
        sums = np.einsum("cv,cve->ve", self.replies, self.flips)
        alphas = alphas[:, np.newaxis]
        self.posterior = alphas * self.prior + (1 - alphas) * self.posterior + sums
        self.history.append(self.unsatisfied(self.decision()))

    def decision(self):
        return np.where(self.posterior.min(axis=1) < 0, 1 + self.posterior.argmin(axis=1), 0)

    def unsatisfied(self, decision):
        wrong = np.flatnonzero(decision)
        return self.flips[:, wrong, decision[wrong] - 1].sum(axis=1) % 2 != self.syndrome

    def solved(self):
        return not self.unsatisfied(self.decision()).any()

    def in_focus(self, focus):
        recent = np.array(self.history[-1 - focus : -1]).reshape(-1, len(self.checks))
        return self.checks[recent.any(axis=0)].any(axis=0) | (focus == 0)

    def guess(self):
        """For problems in which no two single errors have the same syndrome."""
        sizes = self.flips.sum(axis=0)
        claims = (self.flips[self.syndrome == 0].sum(axis=0) == 0) * sizes
        largest = (self.flips * claims).max(axis=(1, 2))
        wins = (claims > 0) & (claims == (self.flips * largest[:, None, None]).max(axis=0))
        return np.bitwise_xor.reduce(wins * np.arange(1, wins.shape[1] + 1), axis=1)

    def weight(self, correction):
        wrong = np.flatnonzero(correction)
        return self.prior[wrong, correction[wrong] - 1].sum()


def relay_reference(problem, relay, syndrome, seen):
    """Posteriors by iteration, the correction, and whether it is a solution.

    `seen` counts the turns that the shot takes.
    """
    state = Propagation(problem, syndrome, relay.check_rule)
    posteriors, kept = [state.posterior], []
    if state.solved():
        return np.array(posteriors), state.decision(), True
    guesses = [state.guess()] if relay.guess == "local" else []
    guesses = [guess for guess in guesses if not state.unsatisfied(guess).any()]
    ending, by_leg = None, alphas_by_leg(relay, problem.num_variables)
    for leg, alphas in enumerate(by_leg):
        if leg and (state.solved() or (relay.restart_every and leg % relay.restart_every == 0)):
            seen["afresh after a solution" if state.solved() else "restart"] += 1
            state = Propagation(problem, syndrome, relay.check_rule)
        elif leg:
            seen["carried over"] += 1
        for _ in range(relay.leg_iter if leg else relay.first_iter):
            in_focus = state.in_focus(relay.focus)
            seen["partly in focus"] += bool(leg and in_focus.any() and not in_focus.all())
            state.iterate(np.where(in_focus, alphas, by_leg[0]))
            posteriors.append(state.posterior)
            iterations = len(posteriors) - 1
            seen["tanh near 1"] += relay.check_rule == "tanh" and np.abs(state.replies).max() > 22
            if state.solved():
                kept.append(state.decision())
            if state.solved() and iterations <= relay.trust_iter:
                ending = "trusted"
            elif len(kept) == relay.solutions:
                ending = "enough solutions"
            elif iterations == relay.max_iter:
                ending = "out of iterations"
            if ending or state.solved():
                break
        if ending:
            break
    seen[ending or "out of legs"] += 1
    seen["guessed"] += len(guesses)
    kept = guesses + kept
    best = min(kept, key=state.weight, default=state.decision())
    seen["a later solution wins"] += bool(kept) and best is not kept[0]
    seen["unsolved"] += not kept
    return np.array(posteriors), best, bool(kept)


def uneven(kind):
    """Unequal priors leave no ties for rounding to settle."""
    random = np.random.default_rng(4)
    if kind == "binary":
        matrix = np.array([random.permutation(14) < 3 for _ in range(30)]).T
        return Problem.from_check_matrix(matrix, random.uniform(0.04, 0.2, 30))
    code = Code.load("planar:4")
    if kind == "three Paulis":
        code = Code.load("chamon:2")
    return Problem.from_code(code, random.uniform(0.02, 0.09, (code.n, 3)))


def compare(problem, algorithm, relay, shots):
    """`algorithm` in the float model must do what the reference does with `relay`."""
    decoder, seen = FloatDecoder(problem, algorithm), Counter()
    syndromes = sample(problem, shots, seed=1).syndromes
    batch = decoder.decode_batch(syndromes)
    for shot, syndrome in enumerate(syndromes):
        turns = Counter()
        posteriors, correction, solved = relay_reference(problem, relay, syndrome, turns)
        if turns["tanh near 1"]:
            seen["left out"] += 1  # there, rounding shows
            continue
        seen += turns
        np.testing.assert_allclose(decoder.trace(syndrome).posteriors, posteriors, atol=1e-5)
        assert batch.correction[shot].tolist() == correction.tolist()
        assert (batch.converged[shot], batch.iterations[shot]) == (solved, len(posteriors) - 1)
    assert seen["left out"] < shots / 4
    return +seen


@pytest.mark.parametrize("check_rule", ["tanh", "min-sum"])
@pytest.mark.parametrize("kind", ["css", "three Paulis", "binary"])
def test_float_relay_follows_the_manual(kind, check_rule):
    relay = replace(RELAY, check_rule=check_rule)
    seen = compare(uneven(kind), relay, relay, 300 if kind == "binary" else 80)
    assert seen.keys() >= {
        "trusted",
        "carried over",
        "restart",
        "afresh after a solution",
        "enough solutions",
        "out of iterations",
        "a later solution wins",
        "unsolved",
    }


@pytest.mark.parametrize(
    ("changes", "turn"),
    [
        ({"legs": 3}, "out of legs"),
        ({"restart_every": 0, "max_iter": 16}, "carried over"),
        ({"solutions": 1, "trust_iter": 0}, "enough solutions"),
        ({"leg_alphas": (0.5,), "spread": 0, "restart_every": 1}, "restart"),
    ],
)
def test_each_setting_of_the_legs_follows_the_manual(changes, turn):
    relay = replace(RELAY, **changes)
    assert turn in compare(uneven("binary"), relay, relay, 25)


@pytest.mark.parametrize("kind", ["css", "binary"])
@pytest.mark.parametrize("focus", [1, 3])
def test_the_focus_and_the_guess_follow_the_manual(kind, focus):
    relay = replace(RELAY, focus=focus, guess="local")
    assert compare(uneven(kind), relay, relay, 60).keys() >= {"partly in focus", "guessed"}


@pytest.mark.parametrize("check_rule", ["tanh", "min-sum"])
@pytest.mark.parametrize("alpha", [0.5, 1])
def test_ewa_on_a_binary_problem_is_one_leg(alpha, check_rule):
    shared = {"alpha": alpha, "spread": 0, "max_iter": 6, "check_rule": check_rule}
    one_leg = replace(RELAY, **shared, first_iter=6, legs=1, solutions=1, trust_iter=0)
    seen = compare(uneven("binary"), EWAInit(**shared), one_leg, 25)
    assert seen.keys() >= {"enough solutions", "unsolved"}


@pytest.mark.parametrize("kind", ["css", "binary"])
def test_twelve_bits_track_the_reference_into_later_legs(kind):
    problem, relay = uneven(kind), replace(RELAY, first_iter=2, leg_iter=2, max_iter=8)
    decoder = FixedDecoder(problem, relay, Precision(bits=12, step=1 / 64, alpha_bits=8))
    close, long = [], 0
    for syndrome in sample(problem, 30, seed=1).syndromes:
        exact, _, _ = relay_reference(problem, relay, syndrome, Counter())
        fixed = decoder.trace(syndrome).posteriors
        close.append(
            fixed.shape == exact.shape
            and np.allclose(fixed.clip(-10, 10), exact.clip(-10, 10), atol=0.5)
        )
        long += len(exact) > 7
    # Near a tie the two may decide differently, and then part ways.
    assert sum(close) >= 25
    assert long >= 10


def phenomenological(rounds=4):
    """The X errors of planar:3 over rounds of noisy measurements."""
    code = problem_named("planar:3")
    checks, logicals = (matrix.toarray() == 3 for matrix in (code.checks, code.observables))
    checks, logicals = checks[checks.any(axis=1)], logicals[logicals.any(axis=1)]
    in_time = np.kron(np.eye(rounds, rounds - 1) + np.eye(rounds, rounds - 1, -1), np.eye(6))
    matrix = np.hstack([np.kron(np.eye(rounds), checks), in_time])
    observables = np.hstack([np.tile(logicals, rounds), np.zeros((1, in_time.shape[1]))])
    return Problem.from_check_matrix(matrix, 0.025, observables)


@pytest.mark.parametrize("name", ["planar:5", "bb:72", "noisy measurements"])
def test_the_default_decoder_fails_about_as_often_in_integers_as_in_float(name):
    problem = problem_named(name, 0.09) if ":" in name else phenomenological()
    shots = sample(problem, 1500 if name == "bb:72" else 5000, seed=1)
    results = [
        model(problem).decode_batch(shots.syndromes) for model in (FloatDecoder, FixedDecoder)
    ]
    exact, fixed = (failures(problem, shots, r.observables, r.converged).sum() for r in results)
    assert exact >= 150
    assert fixed == pytest.approx(exact, rel=0.15)

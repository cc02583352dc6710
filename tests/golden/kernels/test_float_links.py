"""Links in the float kernel, against the rule in plain NumPy and against the integer model."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import stim

from ewabp.golden import (
    BP,
    BPOTS,
    MBP,
    AdaGrad,
    EWAInit,
    EWARelay,
    FixedDecoder,
    FloatDecoder,
    Momentum,
    Precision,
    Problem,
    sample,
)
from ewabp.golden.problems.pieces import pieces_of
from memories import both_observables
from support import memory_circuit

CIRCUITS = {"informers": memory_circuit(3, 3, 0.02), "two parts": both_observables(3, 0.04)}
RELAY = EWARelay(
    max_iter=14,
    check_rule="min-sum",
    alpha=0.75,
    spread=0,
    first_iter=4,
    leg_iter=3,
    leg_alphas=(0.25,),
    solutions=3,
    trust_iter=0,
    restart_every=2,
    focus=0,
    guess="none",
    finish="none",
)


def linked(name):
    """Unequal noise leaves no ties for rounding to settle."""
    uneven, random = stim.Circuit(), np.random.default_rng(3)
    for line in CIRCUITS[name].flattened():
        if stim.gate_data(line.name).is_noisy_gate and line.gate_args_copy():
            for group in line.target_groups():
                targets = stim.target_combined_paulis(group) if line.name == "MPP" else group
                chance = line.gate_args_copy()[0] * random.uniform(0.6, 1.4)
                uneven.append(line.name, targets, chance)
        else:
            uneven.append(line)
    return Problem.from_stim_circuit(uneven, correlated=True)


class Propagation:
    """All pieces from a fresh start. `own` is the accumulator plus the piece's own prior."""

    def __init__(self, decoder, syndrome, priors=None):
        pieces = pieces_of(decoder.problem).problem
        self.algorithm, self.wiring = (
            decoder.algorithm,
            decoder.linking.wiring(decoder.problem, None),
        )
        self.checks, self.syndrome = pieces.checks.toarray() > 0, syndrome[pieces.inputs]
        chances = pieces.priors[:, 0].copy()
        if priors is not None:
            chances[: len(priors)] = priors
        self.prior = np.log(1 / chances - 1)
        self.own, self.lowered, self.history = self.prior.copy(), self.prior, 0 * self.prior
        self.mean = 0 * self.prior
        self.belief, self.replies, self.age = self.prior.copy(), np.zeros(self.checks.shape), 0

    def iterate(self, alpha):
        wiring, self.lowered = self.wiring, self.prior.copy()
        for bound, added in [(wiring.sure, 0), (wiring.suspect, wiring.gap)] * bool(self.age):
            flagged = (self.mean + self.prior)[wiring.source] < bound
            np.minimum.at(self.lowered, wiring.target[flagged], wiring.level[flagged] + added)
        self.age += 1
        pieces = range(len(self.prior))
        for group in [pieces] if self.algorithm.schedule == "parallel" else zip(pieces):
            messages = self.belief - self.replies
            for piece in group:
                for check in np.flatnonzero(self.checks[:, piece]):
                    others = messages[check, self.checks[check] & (np.array(pieces) != piece)]
                    self.replies[check, piece] = (1 - 2 * int(self.syndrome[check])) * self.reply(
                        others
                    )
                self.own[piece] = self.updated(piece, self.replies[:, piece].sum(), alpha)
                self.belief[piece] = self.own[piece] - self.prior[piece] + self.lowered[piece]
        self.mean = (self.mean + self.own - self.prior) / 2

    def reply(self, others):
        if self.algorithm.check_rule == "tanh":
            return 2 * np.arctanh(np.tanh(others / 2).prod() * (1 - 1e-15))
        return np.sign(others).prod() * np.abs(others).min()

    def updated(self, piece, total, alpha):
        prior, own, algorithm = self.prior[piece], self.own[piece], self.algorithm
        gradient = own - prior - total
        if isinstance(algorithm, Momentum):
            self.history[piece] += (1 - algorithm.gamma) * (gradient - self.history[piece])
            return own - alpha * self.history[piece]
        if isinstance(algorithm, AdaGrad):
            self.history[piece] += gradient**2
            rate = 1 if self.age == 1 else alpha / (np.sqrt(self.history[piece]) + 1e-8)
            return own - rate * gradient
        if isinstance(algorithm, MBP):
            return prior + total / alpha
        return alpha * prior + (1 - alpha) * own + total

    def solved(self):
        missed = self.checks[:, self.belief <= 0].sum(axis=1) % 2 != self.syndrome
        return set(range(self.wiring.variable_parts.max() + 1)) - set(
            self.wiring.check_parts[missed]
        )


def reference(decoder, syndrome, priors=None):
    """The beliefs by iteration, the correction, and each part's solutions with their weights."""
    algorithm, state = decoder.algorithm, Propagation(decoder, syndrome, priors)
    relay, parts = isinstance(algorithm, EWARelay), state.wiring.variable_parts
    solutions = {part: [] for part in range(state.wiring.variable_parts.max() + 1)}
    beliefs, waiting, counted, leg, leg_end = [], set(solutions), 0, 0, relay and RELAY.first_iter
    for iteration in itertools.count():
        beliefs.append(state.belief.copy())
        errors = state.belief <= 0
        for part in state.solved():
            weight = state.lowered[errors & (parts == part)].sum()
            solutions[part].append((weight if relay else 0, iteration, errors))
        waiting -= state.solved()
        counted += not waiting
        is_enough = not relay or counted == algorithm.solutions or iteration <= algorithm.trust_iter
        if (not waiting and is_enough) or iteration == algorithm.max_iter:
            break
        if relay and (not waiting or iteration == leg_end):
            leg, leg_end = leg + 1, iteration + algorithm.leg_iter
            if not waiting or leg % algorithm.restart_every == 0:
                state = Propagation(decoder, syndrome, priors)
            waiting = waiting or set(solutions)
        state.iterate(algorithm.leg_alphas[0] if leg else getattr(algorithm, "alpha", 1))
    correction = errors.copy()
    for part, own in solutions.items():
        correction[parts == part] = min(own, default=(errors,))[-1][parts == part]
    public = decoder.problem.num_variables
    return np.array(beliefs)[:, :public], correction[:public], list(solutions.values())


def compare(decoder, shots, *, own_priors=False):
    """Returns each shot's solutions."""
    problem, found = decoder.problem, []
    syndromes, priors = sample(problem, shots, seed=2).syndromes, [None] * shots
    if own_priors:
        priors = np.random.default_rng(0).uniform(0.005, 0.2, (shots, problem.num_variables))
    batch = decoder.decode_batch(syndromes, priors=priors if own_priors else None)
    for shot, syndrome in enumerate(syndromes):
        beliefs, correction, solutions = reference(decoder, syndrome, priors[shot])
        if not own_priors:
            traced = decoder.trace(syndrome).posteriors[:, :, 0]
            np.testing.assert_allclose(traced, beliefs, atol=1e-4)
        assert batch.correction[shot].tolist() == correction.tolist()
        assert (batch.converged[shot], batch.iterations[shot]) == (all(solutions), len(beliefs) - 1)
        found.append(solutions)
    assert batch.iterations.max() > 2
    return found


@pytest.mark.parametrize("schedule", ["parallel", "serial"])
@pytest.mark.parametrize(
    ("kind", "settings", "name"),
    [
        (BP, {"check_rule": "min-sum"}, "informers"),
        (EWAInit, {"check_rule": "tanh", "alpha": 0.7}, "two parts"),
        (Momentum, {"check_rule": "min-sum", "gamma": 0.3}, "two parts"),
        (AdaGrad, {"check_rule": "tanh", "alpha": 1}, "informers"),
        (MBP, {"check_rule": "tanh", "alpha": 1.2}, "two parts"),
    ],
)
def test_every_rule_and_schedule_follows_the_links(kind, settings, name, schedule):
    algorithm = kind(**settings, schedule=schedule, max_iter=4)
    compare(FloatDecoder(linked(name), algorithm), 25)


@pytest.mark.parametrize(("name", "own_priors"), [("informers", True), ("two parts", False)])
def test_each_part_keeps_its_lightest_solution(name, own_priors):
    found = compare(FloatDecoder(linked(name), RELAY), 60, own_priors=own_priors)
    assert any(own and min(own)[1] != own[0][1] for shot in found for own in shot)
    kept_at = [{min(own)[1] for own in shot} for shot in found if all(shot)]
    assert max(map(len, kept_at)) == len(found[0])


def test_ots_is_linked_bp_until_it_presumes_errors_and_then_solves_more():
    decoder = FloatDecoder(linked("informers"), BPOTS(max_iter=30, period=2))
    syndromes = sample(decoder.problem, 300, seed=2).syndromes
    once = FloatDecoder(
        decoder.problem, BP(max_iter=2, finish="none", check_rule=decoder.algorithm.check_rule)
    )
    result, early = decoder.decode_batch(syndromes), once.decode_batch(syndromes)
    assert (result.correction == early.correction)[early.converged].all()
    assert result.converged.sum() > early.converged.sum()


@pytest.mark.parametrize("name", CIRCUITS)
def test_twelve_bits_give_the_same_answers_with_guess_focus_and_finisher(name):
    problem = linked(name)
    relay = replace(RELAY, max_iter=6, first_iter=2, focus=2, guess="local", finish="clusters")
    relay = replace(relay, check_rule="tanh")  # min-sum's beliefs are often within a step of 0
    fixed = FixedDecoder(problem, relay, Precision(bits=12, step=1 / 64, alpha_bits=8))
    floating, syndromes = FloatDecoder(problem, relay), sample(problem, 1200, seed=1).syndromes
    # Near a tie the two may decide differently, and then part ways. So they may at a flag's bound.
    syndromes = syndromes[[np.abs(floating.trace(s).posteriors).min() > 0.08 for s in syndromes]]
    exact, rounded = floating.decode_batch(syndromes), fixed.decode_batch(syndromes)
    same = (exact.correction == rounded.correction).all(axis=1)
    same &= exact.iterations == rounded.iterations
    finished = rounded.iterations > relay.max_iter
    assert finished.sum() >= 15
    assert same.mean() > 0.98
    assert same[finished].mean() > 0.85
    assert exact.converged.all()

"""Runs that put a core through trouble. Good experiments follow each, and must come out as ever."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ewabp.hw.documents.script import ALWAYS_READY, LONGEST_PAUSE, Run
from ewabp.hw.interface.core import Core
from ewabp.hw.interface.stimulus import Experiments

_POOL, _OF_OTHER_PRIORS = 60, 50


class Troubles:
    """The experiments have plenty of faults, so that a register that keeps its value shows.

    `share` is the part of them that is used, from the quickest on.
    """

    def __init__(self, core: Core, random: np.random.Generator, share: float = 0.9) -> None:
        self._core, self._random, self._share = core, random, share
        self._stimulus = stimulus = core.stimulus
        lengths = {stimulus.fewest}
        if core.takes_rounds:
            lengths |= {max(stimulus.fewest, stimulus.window + n) for n in (1, 2 * stimulus.commit)}
        self._bits = [
            stimulus.draw(_POOL, length, stimulus.lively_boost, random)
            for length in sorted(lengths)
        ]
        self._pool = self._quick([stimulus.decoded("noisy", bits) for bits in self._bits])
        self._other = None
        if other := stimulus.other_priors(random):
            self._other = other[0], self._quick([other[1].decoded("noisy", self._bits[0])])

    def wrong_frames(self, *, short_too: bool = True) -> Run:
        """A short frame mixes with the one before it, and may take long to decode."""
        right = self._stimulus.taken.beats
        lengths = {right + 1, right - 1, 2 * right + 1, 3 * right + 2} if short_too else {right + 1}
        bad = [self._spoiled(beats) for beats in sorted(lengths - {0})]
        bad += [self._too_short(length) for length in range(1, self._stimulus.fewest)]
        parts = [part for each in bad for part in (each, self._some())]
        return Run(Experiments.joined(parts), "around a wrong frame")

    def full_queue(self) -> Run:
        """The output is blocked until the core has had time to fill, and then some more."""
        stimulus = self._stimulus
        rounds = stimulus.capacity + 8 * stimulus.window
        sent = self._some(2 + int(1.2 * rounds / self._pool.lengths.mean()))
        blocked = rounds * stimulus.taken.beats + self._duration(sent[:3], 0)
        return Run(sent, "with a blocked output", readiness=3, blocked=blocked)

    def loaded_priors(self, shots: int = _OF_OTHER_PRIORS) -> list[Run]:
        """Priors of a wrong length flag every shot, until right ones are loaded."""
        if not self._other:
            return []
        (beats, other), flagged = self._other, self._stimulus.flagged(self._some(2), 0)
        sent = Experiments.joined([self._some(), flagged, flagged, other[:shots]])
        priors = {1: [*beats, 0], 3: beats[1:] or beats * 3, 5: beats}
        return [Run(sent, "with loaded priors", priors=priors), Run(self._some(), "after a reset")]

    def resets(self, count: int, *, full_queues: int = 0) -> Iterator[Run]:
        """Each cuts a run short in a random cycle, and the kinds of trouble take turns."""
        makers: list[Callable[[], Run]] = [self._with_wrong_frame, self._blocked, self._plain]
        makers += [self._with_priors] if self._other else [self._plain]
        for make in islice(cycle(makers), count):
            run, pause = make(), self._pause()
            loading = (1 + pause // 2) * sum(map(len, run.priors.values()))
            cut = 1 + self._random.integers(loading + self._duration(run.experiments, pause))
            readiness = self._random.choice([2, ALWAYS_READY])
            yield replace(run, longest_pause=pause, readiness=int(readiness), cut=int(cut))
            yield Run(self._some(), "after a reset", longest_pause=self._pause())
        # Random cycles would seldom hit these states.
        beats = self._stimulus.taken.beats + 2
        aimed = [
            Run(self._spoiled(beats, 0), cut=int(cut))
            for cut in self._random.integers(1, beats - 1, 1 + count // 50)
        ]
        for full in (self.full_queue() for _ in range(full_queues)):
            aimed.append(replace(full, cut=full.blocked + int(self._random.integers(-1, 8))))
        for run in aimed:
            yield from (run, Run(self._some(), "after a reset"))

    def _plain(self) -> Run:
        return Run(self._some(1 + int(self._random.integers(2))))

    def _blocked(self) -> Run:
        sent = self._some(3)
        return Run(sent, "with a blocked output", blocked=self._duration(sent, 0))

    def _with_wrong_frame(self) -> Run:
        right, fewest = self._stimulus.taken.beats, self._stimulus.fewest
        if fewest > 1 and self._random.integers(3) == 0:
            bad = self._too_short(int(self._random.integers(1, fewest)))
        else:
            bad = self._spoiled(int(self._random.choice([right + 1, right - 1 or right + 2])))
        return Run(bad, "around a wrong frame")

    def _with_priors(self) -> Run:
        assert self._other
        beats, other = self._other
        sent = other[self._random.integers(len(other), size=1)]
        if self._random.integers(2):
            beats, sent = [*beats, 0], self._stimulus.flagged(sent, 0)
        return Run(sent, "with loaded priors", priors={0: beats})

    def _quick(self, batches: list[Experiments]) -> Experiments:
        kept = max(1, int(self._share * _POOL))
        lively = (np.where(b.cycles > b.cycles.min(), b.cycles, np.inf) for b in batches)
        orders = (np.argsort(cycles, kind="stable")[:kept] for cycles in lively)
        return Experiments.joined([b[order] for b, order in zip(batches, orders, strict=True)])

    def _some(self, count: int = 1) -> Experiments:
        return self._pool[self._random.integers(len(self._pool), size=count)]

    def _spoiled(self, beats: int, round_: int | None = None) -> Experiments:
        """One frame has so many beats. It claims to be the last, which must not be believed."""
        good = self._some()
        if round_ is None:
            round_ = int(self._random.integers(max(1, len(good.frames) - 1)))
        good.beats[round_] = beats
        good.frames[round_] |= self._stimulus.taken.mask("last")
        return self._stimulus.flagged(good, round_)

    def _too_short(self, length: int) -> Experiments:
        chosen = self._random.integers(_POOL, size=1)
        return self._stimulus.decoded("too short", self._bits[0][chosen, :length])

    def _pause(self) -> int:
        slow = min(2 * self._core.cycles_per_iteration, LONGEST_PAUSE)
        return int(self._random.choice([0, 0, 2, slow]))

    def _duration(self, sent: Experiments, pause: int) -> int:
        """Roughly, in cycles."""
        answers = len(sent.answers) * (self._stimulus.given.beats + self._stimulus.window)
        return int(sent.beats.sum() * (1 + pause / 2) + sent.busy.sum()) + answers + 2

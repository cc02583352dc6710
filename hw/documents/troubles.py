"""Runs that put a core through trouble. Good experiments follow each, and must come out as ever."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ewabp.golden.base.matrices import Bytes
from ewabp.hw.documents.script import ALWAYS_READY, LONGEST_PAUSE, Run
from ewabp.hw.interface.core import Core
from ewabp.hw.interface.stimulus import Experiments, Stimulus

_FAULTS_PER_WINDOW = (2, 4, 6)
_EARLY_ITERATIONS = 4


class Troubles:
    """The experiments have plenty of faults, so that a register that keeps its value shows.

    `pool` of them are drawn for each length, and the quickest `share` of those is used.
    """

    def __init__(
        self, core: Core, random: np.random.Generator, pool: int, share: float = 0.9
    ) -> None:
        self._core, self._random, self._share = core, random, share
        self._stimulus = stimulus = core.stimulus
        extras = (1, 2 * stimulus.commit) if core.takes_rounds else ()
        lengths = [stimulus.fewest, *(max(stimulus.fewest, stimulus.window + n) for n in extras)]
        boosts = [stimulus.boost_for(faults) for faults in _FAULTS_PER_WINDOW]
        self._bits, *longer = (
            np.vstack([stimulus.draw(pool // len(boosts), length, b, random) for b in boosts])
            for length in lengths
        )
        self._shortest = self._quick(stimulus, self._bits)
        self._pool = Experiments.joined(
            [self._shortest, *(self._quick(stimulus, b) for b in longer)]
        )
        self._other = None
        if other := stimulus.other_priors(random):
            self._other = other[0], self._quick(other[1], self._bits)

    def wrong_frames(self, *, short_too: bool = True) -> Run:
        """A short frame mixes with the one before it, and may take long to decode."""
        right = self._stimulus.taken.beats
        lengths = {right + 1, right - 1, 2 * right + 1, 3 * right + 2} if short_too else {right + 1}
        bad = [self._spoiled(self._some(), beats) for beats in sorted(lengths - {0})]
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

    def loaded_priors(self) -> list[Run]:
        """Priors of a wrong length flag every shot, until right ones are loaded."""
        if not self._other:
            return []
        (beats, other), flagged = self._other, self._stimulus.flagged(self._some(2), 0)
        sent = Experiments.joined([self._some(), flagged, flagged, other[:: 1 + len(other) // 50]])
        priors = {1: [*beats, 0], 3: beats[1:] or beats * 3, 5: beats}
        return [Run(sent, "with loaded priors", priors=priors), Run(self._some(), "after a reset")]

    def resets(self, count: int, *, full_queues: int = 0) -> Iterator[Run]:
        """Each cuts a run short in a random cycle, and the kinds of trouble take turns."""
        makers: list[Callable[[], Run]] = [self._with_wrong_frame, self._blocked, self._plain]
        makers += [self._with_priors] if self._other else [self._plain]
        for make in islice(cycle(makers), count - count * 2 // 3):
            run, pause = make(), self._pause()
            loading = (1 + pause // 2) * sum(map(len, run.priors.values()))
            cut = 1 + self._random.integers(loading + self._duration(run.experiments, pause))
            readiness = self._random.choice([2, ALWAYS_READY])
            yield replace(run, longest_pause=pause, readiness=int(readiness), cut=int(cut))
            yield Run(self._some(), "after a reset", longest_pause=self._pause())
        # What a reset leaves in a pipeline shows only if the next work starts at once.
        for turn in range(count * 2 // 3):
            sent = self._some(1, self._shortest) if turn % 4 else self._bad(self._shortest)
            early = min(
                self._duration(sent, 0), self._core.latency(_EARLY_ITERATIONS * bool(turn % 4))
            )
            yield Run(sent, cut=1 + int(self._random.integers(early)))
            after = self._bad(self._shortest) if turn % 9 == 8 else self._some(1, self._shortest)
            yield Run(after, "after a reset")
        # Random cycles would seldom hit these states.
        beats = self._stimulus.taken.beats + 2
        aimed = [
            Run(self._spoiled(self._some(), beats, 0), cut=int(cut))
            for cut in self._random.integers(1, beats - 1, 1 + count // 50)
        ]
        for turn, full in enumerate(self.full_queue() for _ in range(full_queues)):
            later = int(self._random.integers(-1, 8))  # the first comes while the queue is full
            aimed.append(replace(full, cut=full.blocked + (later if turn else -1)))
        for run in aimed:
            yield from (run, Run(self._some(), "after a reset"))

    def _plain(self) -> Run:
        return Run(self._some(1 + int(self._random.integers(2))))

    def _blocked(self) -> Run:
        sent = self._some(3)
        return Run(sent, "with a blocked output", blocked=self._duration(sent, 0))

    def _with_wrong_frame(self) -> Run:
        return Run(self._bad(self._pool), "around a wrong frame")

    def _bad(self, pool: Experiments) -> Experiments:
        right, fewest = self._stimulus.taken.beats, self._stimulus.fewest
        if fewest > 1 and self._random.integers(2):
            return self._too_short(int(self._random.integers(1, fewest)))
        beats = self._random.choice([right + 1, right - 1 or right + 2])
        return self._spoiled(self._some(1, pool), int(beats))

    def _with_priors(self) -> Run:
        assert self._other
        beats, other = self._other
        sent = self._some(1, other)
        if self._random.integers(2):
            beats, sent = [*beats, 0], self._stimulus.flagged(sent, 0)
        return Run(sent, "with loaded priors", priors={0: beats})

    def _quick(self, stimulus: Stimulus, bits: Bytes) -> Experiments:
        """Those that need no work at all come last."""
        made = stimulus.decoded("noisy", bits)
        order = np.lexsort((made.cycles, made.cycles == made.cycles.min()))
        return made[order[: max(1, int(self._share * len(order)))]]

    def _some(self, count: int = 1, pool: Experiments | None = None) -> Experiments:
        pool = pool or self._pool
        return pool[self._random.integers(len(pool), size=count)]

    def _spoiled(self, good: Experiments, beats: int, round_: int | None = None) -> Experiments:
        """One frame has so many beats. It claims to be the last, which must not be believed."""
        if round_ is None:
            round_ = int(self._random.integers(max(1, len(good.frames) - 1)))
        good.beats[round_] = beats
        good.frames[round_] |= self._stimulus.taken.mask("last")
        return self._stimulus.flagged(good, round_)

    def _too_short(self, length: int) -> Experiments:
        chosen = self._random.integers(len(self._bits), size=1)
        return self._stimulus.decoded("too short", self._bits[chosen, :length])

    def _pause(self) -> int:
        slow = min(2 * self._core.cycles_per_iteration, LONGEST_PAUSE)
        return int(self._random.choice([0, 0, 2, slow]))

    def _duration(self, sent: Experiments, pause: int) -> int:
        """Roughly, in cycles."""
        answers = len(sent.answers) * (self._stimulus.given.beats + self._stimulus.window)
        return int(sent.beats.sum() * (1 + pause / 2) + sent.busy.sum()) + answers + 2

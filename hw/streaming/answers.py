"""Each observed part's answer: its lightest solution, or until it has one, its latest decision."""

from functools import reduce
from operator import xor

from amaranth import Cat, Module, Mux, Signal, Value

from ewabp.hw.datapath.logic import Number, register, total, wire
from ewabp.hw.elements.library import Outputs
from ewabp.hw.streaming.judge import Judge, Verdict
from ewabp.hw.streaming.tags import Tags


class Answers:
    """Its results hold from the cycle after the last verdict, and are those of all parts."""

    def __init__(self, m: Module, tags: Tags, control: Outputs, verdicts: list[Verdict]) -> None:
        self._m, self._parts, self._verdicts = m, tags.timing.parts, verdicts
        self._by_bp = ~tags[tags.timing.verdict_stage].finishes.any()
        self._keeps = [Signal(name="keep") for _ in verdicts]
        for keep, found, verdict in zip(self._keeps, control.found, verdicts, strict=True):
            better = ~found
            if verdict.weight is not None:
                best_weight = register(m, verdict.weight, "best_weight", enable=keep)
                lighter = verdict.satisfied & (verdict.weight < best_weight)
                # The finisher may run for another part, and replaces no solution.
                better |= lighter & self._by_bp if len(verdicts) > 1 else lighter
            m.d.comb += keep.eq(control.verdict & better)

    def flips(self) -> Value:
        pairs = zip(self._verdicts, self._keeps, strict=True)
        return reduce(xor, (register(self._m, v.flips, "best_flips", enable=k) for v, k in pairs))

    def carry(self, carried: Value) -> Value:
        """The informers go along with the first part, but the finisher leaves them as they were."""
        keeps = [*self._keeps, self._keeps[0] & self._by_bp]
        bits: dict[int, Value] = {}
        for (_, checks), keep in zip(
            [*self._parts.observed, self._parts.informers], keeps, strict=True
        ):
            best = register(self._m, Cat(carried[c] for c in checks), "best_carry", enable=keep)
            bits |= zip(checks, best, strict=True)
        return Cat(bits[check] for check in sorted(bits))

    def faults(self, judge: Judge) -> Number:
        m, counts = self._m, []
        for part, keep in zip(self._parts.observed, self._keeps, strict=True):
            count, kept = judge.committed_faults(part), register(m, keep, "kept")
            best = register(m, count.value, "best_faults", enable=kept)
            counts.append(count._replace(value=wire(m, Mux(kept, count.value, best))))
        return total(m, counts)

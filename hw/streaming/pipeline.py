"""A controller and one round's elements, through which the window's rounds pass in turn."""

from amaranth import Cat, Mux, Signal, Value

from ewabp.golden.spec.round_constants import Role
from ewabp.hw.datapath.logic import Number, delayed, register, wire
from ewabp.hw.shell.window import Decoded, Window
from ewabp.hw.streaming.array import Array
from ewabp.hw.streaming.controller import RoundController
from ewabp.hw.streaming.finisher import Clusters
from ewabp.hw.streaming.judge import Verdict, committed_faults, in_any_round, judge
from ewabp.hw.streaming.priors import varying_priors
from ewabp.hw.streaming.tags import Tags
from ewabp.hw.streaming.timing import PipelineTiming, Stage


class Pipeline:
    def __init__(self, window: Window, timing: PipelineTiming) -> None:
        self.window, self._m, kind = window, window.m, RoundController.of(timing)
        self._control = window.library.declare(window.m, kind, "controller")
        self.tags = Tags(window.m, timing, self._control.tag, self._control.flush)
        self.keep = Signal(name="keep")

    def decode(self) -> Decoded:
        m, window, tags, control = self._m, self.window, self.tags, self._control
        syndrome = delayed(m, window.syndrome, tags.timing.extra_stages, "queued_syndrome")
        levels = delayed(m, window.queued.levels, tags.timing.extra_stages, "queued_levels")
        priors = varying_priors(window, tags, levels)
        fired = {int(Stage.READ): Mux(tags.has_role(Stage.READ, Role.EMPTY), 0, syndrome)}
        for stage in range(Stage.READ + 1, Stage.MISSES):
            fired[stage] = register(m, fired[stage - 1], f"fired_{stage}")
        array = Array(window, tags, fired, priors)
        clusters = Clusters(window, tags) if window.constants.spec.finisher else None
        self.decided = array.decisions(clusters.decisions if clusters else None)
        verdict, missed = judge(m, tags, fired[Stage.MESSAGES], self.decided, priors)
        array.place(control, missed)
        changed: Value = Cat()
        if clusters:
            changed = clusters.place(array.beliefs, Cat(self.decided), missed)
            changed = in_any_round(m, tags, changed, Stage.MISSES, "changed")
        control.connect(
            gathering=window.control.gathering,
            start=window.control.start,
            final=window.control.final,
            role=window.role(control.position),
            committed=window.commits(control.position),
            judged=tags[tags.timing.verdict_stage],
            satisfied=verdict.satisfied,
            fired=verdict.fired,
            changed=changed,
        )
        self._keep_the_best(verdict)
        return Decoded(
            done=control.done,
            converged=control.found,
            iterations=control.iterations,
            flips=register(m, verdict.observables, "best_flips", enable=self.keep),
            carry=register(m, verdict.carry, "best_carry", enable=self.keep),
            count_faults=self._best_faults,
            position=control.position,
        )

    def _best_faults(self) -> Number:
        m, count = self._m, committed_faults(self._m, self.tags, self.decided)
        kept = register(m, self.keep, "kept")
        best = register(m, count.value, "best_faults", enable=kept)
        return count._replace(value=wire(m, Mux(kept, count.value, best)))

    def _keep_the_best(self, verdict: Verdict) -> None:
        """The best is the lightest solution, or until there is one, the latest decision."""
        better = ~self._control.found
        if verdict.weight is not None:
            best_weight = register(self._m, verdict.weight, "best_weight", enable=self.keep)
            better |= verdict.satisfied & (verdict.weight < best_weight)
        self._m.d.comb += self.keep.eq(self._control.verdict & better)

"""All that decodes one pass: a queue, a controller, and one round's elements."""

from amaranth import Cat, Module, Mux, Signal, Value

from ewabp.hw.datapath.logic import delayed, register
from ewabp.hw.elements.library import Library, Outputs
from ewabp.hw.streaming.array import Array
from ewabp.hw.streaming.controller import ControllerKind
from ewabp.hw.streaming.finisher import Clusters
from ewabp.hw.streaming.judge import Verdict, in_any_round, judge
from ewabp.hw.streaming.queue import QueueKind
from ewabp.hw.streaming.tags import Tags
from ewabp.hw.streaming.timing import Stage, Timing


class Engine:
    """The names of its instances begin with `prefix`. Call `take`, `decode` and `close` once each.

    Attributes:
        control, queue: the outputs of the controller and of the queue.
        keep: the sweep that is judged in this cycle is the window's best so far.
    """

    def __init__(
        self, m: Module, library: Library, timing: Timing, queue: int, prefix: str = ""
    ) -> None:
        self._m, self._library, self._constants, self._prefix = m, library, timing.constants, prefix
        self._controller = ControllerKind(timing, queue)
        self._queue = QueueKind(timing.constants.template.num_checks, queue, timing.sweep_cycles)
        self.control = library.outputs(self._controller, f"{prefix}controller")
        self.queue = library.outputs(self._queue, f"{prefix}queue")
        self.tags = Tags(m, timing, self.control.tag, self.control.flush)
        self.keep = Signal(name=f"{prefix}keep")
        self._changed: Value = Cat()

    def take(self, receiver: Outputs, syndrome: Value, last: Value) -> None:
        self._library.place(
            self._m,
            self._queue,
            f"{self._prefix}queue",
            arrived=receiver.arrived,
            wrong_length=receiver.wrong_length,
            incoming=syndrome,
            is_last=last,
            position=self.control.position,
            drop=self.control.drop,
        )

    def decode(self, priors: list[Value] | None = None) -> list[Value]:
        """Returns the decisions, at MESSAGES. `priors`, at ACCUMULATORS, replace the roles'."""
        m, tags, control = self._m, self.tags, self.control
        # The faults that the previous window committed flip these checks of the first round.
        carry = Signal(self._constants.template.num_checks, name=f"{self._prefix}carry")
        present = Cat(tags.flag(Stage.READ, by_role) for by_role in self._constants.checks.T)
        queued = delayed(m, self.queue.syndrome, tags.timing.extra_stages, "queued_syndrome")
        syndrome = queued ^ Mux(tags[Stage.READ].first, carry, 0)
        fired = {int(Stage.READ): syndrome & present}
        for stage in range(Stage.READ + 1, Stage.MISSES):
            fired[stage] = register(m, fired[stage - 1], f"fired_{stage}")
        array = Array(m, self._library, tags, fired, self._prefix)
        finishing = self._constants.spec.finisher
        clusters = Clusters(m, self._library, tags, self._prefix) if finishing else None
        decided = array.decisions(clusters.decisions if clusters else None)
        self._verdict, missed = judge(m, tags, fired[Stage.MESSAGES], decided, priors)
        array.place(control, missed, priors)
        if clusters:
            changed = clusters.place(array.beliefs, Cat(decided), missed)
            self._changed = in_any_round(m, tags, changed, Stage.MISSES, "changed")

        self._keep_the_best(self._verdict)
        best_carry = register(m, self._verdict.carry, "best_carry", enable=self.keep)
        with m.If(control.answer):
            m.d.sync += carry.eq(Mux(control.final, 0, best_carry))
        return decided

    def best_flips(self) -> Value:
        """The observables that the window's committed faults flip."""
        return register(self._m, self._verdict.observables, "best_flips", enable=self.keep)

    def close(self, free: Value, may_begin: Value | None = None) -> None:
        """Its answer can be taken while `free`. It gathers a window only while it `may_begin`."""
        count = self.queue.count
        self._library.place(
            self._m,
            self._controller,
            f"{self._prefix}controller",
            queued=count if may_begin is None else Mux(may_begin, count, 0),
            last=self.queue.last,
            damaged=self.queue.damaged,
            judged=self.tags[self.tags.timing.verdict_stage],
            satisfied=self._verdict.satisfied,
            fired=self._verdict.fired,
            changed=self._changed,
            free=free,
        )

    def _keep_the_best(self, verdict: Verdict) -> None:
        """The best is the lightest solution, or until there is one, the latest decision."""
        better = ~self.control.found
        if verdict.weight is not None:
            best_weight = register(self._m, verdict.weight, "best_weight", enable=self.keep)
            better |= verdict.satisfied & (verdict.weight < best_weight)
        self._m.d.comb += self.keep.eq(self.control.verdict & better)

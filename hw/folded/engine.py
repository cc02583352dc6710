"""All that decodes one basis's windows: a queue, a controller, and one round's elements."""

from amaranth import Cat, Module, Mux, Signal, Value

from ewabp.hw.datapath.logic import register
from ewabp.hw.elements.library import Library, Outputs
from ewabp.hw.folded.array import Array
from ewabp.hw.folded.controller import ControllerKind
from ewabp.hw.folded.judge import Verdict, judge
from ewabp.hw.folded.queue import QueueKind
from ewabp.hw.folded.stages import Tokens, token_layout
from ewabp.hw.interface.folding import TEST_STAGE, Folding


class Engine:
    """Its instances' names begin with `prefix`. Call `take`, `decode` and `close` once each.

    Attributes:
        control, queue: the outputs of those two.
        keep: the sweep that is judged in this cycle is the window's best so far.
    """

    def __init__(
        self, m: Module, library: Library, folding: Folding, queue: int, prefix: str = ""
    ) -> None:
        self._m, self._library, self.folding, self._prefix = m, library, folding, prefix
        self._controller = ControllerKind(folding, queue)
        self._queue = QueueKind(folding.template.num_checks, queue, folding.pass_cycles)
        self.control = control = library.outputs(self._controller, f"{prefix}controller")
        self.queue = library.outputs(self._queue, f"{prefix}queue")
        self.tokens = Tokens(m, folding, token_layout(folding)(control.token), control.flush)
        self.keep = Signal(name=f"{prefix}keep")

    def take(self, receiver: Outputs, syndrome: Value, last: Value) -> None:
        self._library.place(
            self._m,
            self._queue,
            f"{self._prefix}queue",
            arrived=receiver.arrived,
            wrong_length=receiver.wrong_length,
            frame=Cat(syndrome, last),
            position=self.control.position,
            drop=self.control.drop,
        )

    def decode(self, priors: list[Value] | None = None) -> list[Value]:
        """Returns the decisions at stage 7. `priors`, at stage 5, replace those of the roles."""
        m, folding, tokens, control = self._m, self.folding, self.tokens, self.control
        carry = Signal(folding.template.num_checks, name=f"{self._prefix}carry")
        present = Cat(tokens.flag(1, by_role) for by_role in folding.places.T)
        fired = {1: (self.queue.syndrome ^ Mux(tokens[1].first, carry, 0)) & present}
        for stage in range(2, TEST_STAGE):
            fired[stage] = register(m, fired[stage - 1], f"fired_{stage}")
        array = Array(m, self._library, folding, tokens, fired, self._prefix)
        decided = array.decisions()
        self._verdict, missed = judge(m, folding, tokens, fired[TEST_STAGE - 1], decided, priors)
        array.place(control, missed, priors)

        self._keep_the_best(self._verdict)
        best_carry = register(m, self._verdict.carry, "best_carry", enable=self.keep)
        with m.If(control.answer):
            m.d.sync += carry.eq(Mux(control.closed, 0, best_carry))
        return decided

    def best_flips(self) -> Value:
        """The observables that the window's answer commits."""
        return register(self._m, self._verdict.observables, "best_flips", enable=self.keep)

    def close(self, free: Value, may_begin: Value | None = None) -> None:
        """`free`: its answer can be taken. It gathers a window only while it `may_begin`."""
        count = self.queue.count
        self._library.place(
            self._m,
            self._controller,
            f"{self._prefix}controller",
            queued=count if may_begin is None else Mux(may_begin, count, 0),
            last=self.queue.last,
            damaged=self.queue.damaged,
            judged=self.tokens[self.folding.verdict_stage],
            satisfied=self._verdict.satisfied,
            fired=self._verdict.fired,
            free=free,
        )

    def _keep_the_best(self, verdict: Verdict) -> None:
        """The lightest solution, or until there is one, the latest decision."""
        better = ~self.control.found
        if verdict.weight is not None:
            best_weight = register(self._m, verdict.weight, "best_weight", enable=self.keep)
            better |= verdict.satisfied & (verdict.weight < best_weight)
        self._m.d.comb += self.keep.eq(self.control.verdict & better)

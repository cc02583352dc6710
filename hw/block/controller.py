"""The controller: the phases of an iteration, the legs, and when a shot ends."""

from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.spec.legs import Legs
from ewabp.hw.datapath.logic import drive, register, wire


@dataclass(frozen=True)
class ControllerKind:
    legs: Legs
    pipeline: int
    runtime_priors: bool

    label = "controller"
    legend = "The controller: the phases of an iteration, the legs, and when a shot ends."

    def element(self) -> "Controller":
        return Controller(self)


class Controller(wiring.Component):  # type: ignore[misc]
    """Steps the elements through the legs.

    An iteration is 1 + `pipeline` cycles for the checks and one for the variables. A decision is
    tested while the next iteration already runs; if it was a solution, that iteration is dropped.

    start: begin a shot; taken while `idle`. With `skip`, it ends at once, unsolved.
    satisfied: while `verdict`, whether the decision that the variables hold has the syndrome.
    fired: from the cycle after `start`, whether any check has.
    commit, clear, decide, opening: to the elements.
    track: a verdict on a decision that an iteration made since the last `clear`.
    guess_holds: a verdict that the local guess has the syndrome, which ends nothing.
    verdict: the held decision is judged. `solved` and `finish` come only with it, and
        `iterations` counts up to that decision.
    leg, next_leg: the leg being run, and a pulse as it changes.
    """

    def __init__(self, kind: ControllerKind) -> None:
        self._kind = kind
        super().__init__(
            {
                "start": In(1),
                "skip": In(1),
                "satisfied": In(1),
                "fired": In(1 if kind.legs.guess else 0),
                "idle": Out(1),
                "opening": Out(1),
                "track": Out(1),
                "guess_holds": Out(1),
                "commit": Out(1),
                "clear": Out(1),
                "decide": Out(1),
                "verdict": Out(1),
                "solved": Out(1),
                "finish": Out(1),
                "next_leg": Out(1),
                "iterations": Out(range(kind.legs.total_iter + 1)),
                "leg": Out(range(kind.legs.count + 1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m, legs = Module(), self._kind.legs
        idle, verdict = self.idle, self.verdict

        # Flags of the decision under test. Comparisons are registered while the checks work.
        real = Signal(
            name="is_real", reset_less=True
        )  # not that of a dropped iteration, nor a guess
        ends_leg = Signal(reset_less=True)
        is_last = Signal(reset_less=True)
        iterations = Signal.like(self.iterations, name="count", reset_less=True)
        next_is_last = register(m, iterations == legs.total_iter - 1, "next_is_last")
        leg_runs_out, in_last_leg, restart_is_due = self._count_legs(m, ends_leg)

        m.d.comb += self.solved.eq(verdict & real & self.satisfied)
        enough = self._enough_solutions(m, iterations, in_last_leg & ~ends_leg)
        m.d.comb += self.finish.eq(verdict & is_last | self.solved & enough)
        m.d.comb += self.iterations.eq(iterations)

        unsolved = wire(m, verdict & ~self.solved, "unsolved")
        drive(m, iterations, iterations + 1, enable=unsolved, clear=idle)
        if legs.guess:
            is_guess = wire(m, self.opening & self.fired, "is_guess")
            following = Mux(idle, ~self.skip, unsolved)
            drive(m, real, following, enable=idle | verdict, clear=is_guess)
            on_guess = Signal(reset_less=True)
            drive(m, on_guess, real, enable=is_guess, clear=idle | verdict)
            m.d.comb += self.guess_holds.eq(verdict & on_guess & self.satisfied)
        else:
            drive(m, real, Mux(idle, ~self.skip, unsolved), enable=idle | verdict)
        if legs.focus:
            iterated = register(m, Const(1), "iterated", enable=verdict, clear=self.clear)
            m.d.comb += self.track.eq(verdict & iterated)
        drive(m, ends_leg, unsolved & leg_runs_out, enable=verdict, clear=idle)
        exhausted = unsolved & (next_is_last | leg_runs_out & in_last_leg)
        drive(m, is_last, Mux(idle, self.skip, exhausted), enable=idle | verdict)

        restart = verdict & restart_is_due
        if legs.solutions > 1:
            restart |= self.solved
        self._sequence(m, wire(m, restart, "restart"))
        return m

    def _sequence(self, m: Module, restart: Value) -> None:
        idle, verdict = Signal(init=1, name="is_idle"), Signal(name="is_verdict")
        checking = Signal(1 + self._kind.pipeline)
        begins, goes_on = idle & self.start, verdict & ~self.finish
        m.d.sync += [idle.eq(idle & ~self.start | self.finish), verdict.eq(checking[-1])]
        if self._kind.runtime_priors or self._kind.legs.guess:
            # A cycle makes the guess, and the first messages that loaded priors lack.
            opening = Signal(name="is_opening")
            m.d.sync += opening.eq(begins)
            m.d.comb += self.opening.eq(opening)
            begins = opening
        if self._kind.runtime_priors:
            reopening = Signal()
            m.d.sync += reopening.eq(goes_on & restart)
            goes_on = reopening | goes_on & ~restart
        m.d.sync += checking.eq(Cat(begins | goes_on, checking))
        m.d.comb += self.decide.eq(verdict | self.opening)
        m.d.comb += [
            self.idle.eq(idle),
            self.verdict.eq(verdict),
            self.commit.eq(checking[-1]),
            self.clear.eq(idle | restart),
        ]

    def _count_legs(self, m: Module, ended_already: Value) -> tuple[Value, Value, Value]:
        """Whether the running iteration ends its leg, the leg is the last, and a restart is due."""
        legs = self._kind.legs
        if legs.count == 1 and legs.first_iter >= legs.total_iter:
            m.d.comb += [self.leg.eq(0), self.next_leg.eq(0)]
            return Const(0), Const(1), Const(0)
        left = Signal(range(max(2, legs.first_iter, legs.leg_iter)), reset_less=True)
        runs_out = register(m, left == 0, "runs_out")
        following = Mux(self.solved | runs_out, legs.leg_iter - 1, left - 1)
        drive(m, left, following, enable=self.verdict, clear=self.idle, to=legs.first_iter - 1)

        m.d.comb += self.next_leg.eq(Mux(self.solved, ~ended_already, self.verdict & runs_out))
        leg = Signal.like(self.leg, name="leg_number", reset_less=True)
        drive(m, leg, leg + 1, enable=self.next_leg, clear=self.idle)
        m.d.comb += self.leg.eq(leg)

        due = Const(0)
        if 0 < legs.restart_every < legs.count:
            since = Signal(range(max(2, legs.restart_every)), reset_less=True)
            wraps = since == legs.restart_every - 1
            drive(m, since, Mux(wraps, 0, since + 1), enable=self.next_leg, clear=self.idle)
            due = register(m, wraps & (left == 0), "restart_is_due")
        return runs_out, wire(m, leg == legs.count - 1, "in_last_leg"), due

    def _enough_solutions(self, m: Module, iterations: Value, no_leg_left: Value) -> Value:
        """Whether one more solution would end the shot."""
        legs = self._kind.legs
        if legs.solutions == 1:
            return Const(1)
        found = Signal(range(legs.solutions), reset_less=True)
        drive(m, found, found + 1, enable=self.solved, clear=self.idle)
        trusted = iterations <= min(legs.trust_iter, legs.total_iter - 1)
        return register(m, (found == legs.solutions - 1) | trusted | no_leg_left, "enough")

"""The folded core's controller: gathering a window, its sweeps and legs, and its answer."""

from dataclasses import dataclass

from amaranth import Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.problems.template import CLOSING_ROUNDS
from ewabp.hw.datapath.logic import wire
from ewabp.hw.folded.stages import token_layout
from ewabp.hw.interface.folding import Folding, Role


@dataclass(frozen=True)
class ControllerKind:
    folding: Folding
    queue: int

    label = "controller"
    legend = "The controller: gathering a window, its sweeps and legs, and its answer."

    def element(self) -> "Controller":
        return Controller(self)


class Controller(wiring.Component):  # type: ignore[misc]
    """Within a leg, each sweep starts before the previous one is judged. `flush` drops the excess.

    queued, last, damaged, position, drop: to and from the queue.
    token: of the round that enters the pipeline. judged: of the one that leaves it.
    satisfied, fired: the verdict, when `judged` ends a sweep.
    verdict: one counts in this cycle. found: an earlier one of this window was satisfied.
    answer: the window is done, in a cycle in which the output is `free`.
    """

    def __init__(self, kind: ControllerKind) -> None:
        self._folding = folding = kind.folding
        legs = folding.spec.legs
        super().__init__(
            {
                "queued": In(range(kind.queue + 1)),
                **dict.fromkeys(("last", "damaged", "satisfied", "fired", "free"), In(1)),
                "judged": In(token_layout(folding).size),
                "token": Out(token_layout(folding).size),
                **dict.fromkeys(("position", "drop"), Out(range(folding.pass_cycles + 1))),
                **dict.fromkeys(("gathering", "flush", "next_leg", "verdict", "found"), Out(1)),
                **dict.fromkeys(("answer", "closed", "frame_error"), Out(1)),
                "leg": Out(range(max(2, legs.count))),
                "iterations": Out(range(legs.total_iter + 1)),
            }
        )
        self._rounds = Signal(range(folding.windows.size + 1), name="rounds")
        self._age = Signal(
            range(folding.template.opening_rounds + 1), name="age"
        )  # rounds gone, capped
        self._issuing, self._clears = Signal(name="issuing"), Signal(name="clears")
        self._opens = Signal(name="opens")
        self._left = Signal(range(max(legs.first_iter, legs.leg_iter) + 1), name="left")
        self._solutions = Signal(range(legs.solutions + 1), name="solutions")
        self._since_restart = Signal(range(legs.restart_every + 2), name="since_restart")

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        self._issue(m)
        with m.FSM():
            with m.State("gather"):
                self._gather(m)
            with m.State("decode"):
                self._decode(m)
            with m.State("answer"), m.If(self.free):
                self._answer(m)
        return m

    def _begin_leg(self, m: Module, iterations: int, clears: Value | int) -> None:
        m.d.sync += [self.position.eq(0), self._issuing.eq(1), self._left.eq(iterations)]
        m.d.sync += [self._clears.eq(clears), self._opens.eq(0)]

    def _gather(self, m: Module) -> None:
        """Reads each round's marks, until the window is full or has the last round."""
        folding, fetched = self._folding, Signal(name="fetched")
        fetches = self.position < self.queued
        m.d.comb += self.gathering.eq(1)
        m.d.sync += [fetched.eq(fetches), self.position.eq(self.position + fetches)]
        counters = self.leg, self.iterations, self.found, self._solutions, self._since_restart
        m.d.sync += [counter.eq(0) for counter in counters]
        with m.If(fetched):
            too_short = self._age + self.position < folding.template.opening_rounds + CLOSING_ROUNDS
            with m.If(self.damaged | self.last & too_short):
                m.d.sync += self.frame_error.eq(1)
            with m.If(self.last | (self.position == folding.windows.size)):
                self._begin_leg(m, folding.spec.legs.first_iter, clears=1)
                m.d.sync += [self._rounds.eq(self.position), self.closed.eq(self.last)]
                m.d.sync += [self._opens.eq(1), fetched.eq(0)]
                m.next = "decode"

    def _issue(self, m: Module) -> None:
        folding, position = self._folding, self.position
        token = token_layout(folding)(self.token)
        m.d.comb += [
            token.valid.eq(self._issuing),
            token.position.eq(position),
            token.first.eq(position == 0),
            token.end.eq(position == folding.pass_cycles - 1),
            token.committed.eq(self.closed | (position < folding.windows.commit)),
            token.clears.eq(self._clears),
            token.opens.eq(self._opens),
            token.ends_leg.eq(~self._clears & (self._left == 1)),
        ]
        in_experiment = wire(m, self._age + position, "in_experiment")
        with m.If(~self._issuing | (position >= self._rounds)):
            m.d.comb += token.role.eq(Role.EMPTY)
        with m.Elif(position + 1 == self._rounds):
            m.d.comb += token.role.eq(Mux(self.closed, Role.LAST, Role.TOP))
        with m.Elif(self.closed & (position + CLOSING_ROUNDS == self._rounds)):
            m.d.comb += token.role.eq(Role.BEFORE_LAST)
        with m.Elif(in_experiment < folding.template.opening_rounds):
            m.d.comb += token.role.eq(in_experiment + Role.HEAD)
        with m.Else():
            m.d.comb += token.role.eq(Role.USUAL)

        with m.If(self._issuing):
            m.d.sync += position.eq(position + 1)
            with m.If(token.end):
                m.d.sync += [position.eq(0), self._clears.eq(0), self._opens.eq(0)]
                m.d.sync += [self._left.eq(self._left - ~self._clears)]
                m.d.sync += self._issuing.eq(~token.ends_leg)

    def _decode(self, m: Module) -> None:
        legs, judged = self._folding.spec.legs, token_layout(self._folding)(self.judged)
        m.d.comb += self.verdict.eq(judged.valid & judged.end & (judged.opens | ~judged.clears))
        # A guess from fired detectors can be the answer, but ends nothing.
        solved = wire(m, self.satisfied & ~(judged.opens & self.fired), "solved")
        leg_over = solved | judged.ends_leg
        trusted = judged.opens | (self.iterations < legs.trust_iter)
        finished = (
            solved & (trusted | (self._solutions == legs.solutions - 1))
            | ~judged.opens & (self.iterations == legs.total_iter - 1)
            | leg_over & (self.leg == legs.count - 1)
        )
        with m.If(self.verdict):
            m.d.sync += self.iterations.eq(self.iterations + ~judged.opens)
            m.d.sync += self.found.eq(self.found | self.satisfied)
            m.d.sync += self._solutions.eq(self._solutions + solved)
            with m.If(finished):
                m.d.comb += self.flush.eq(1)
                m.d.sync += [self._issuing.eq(0), self.position.eq(0)]
                m.next = "answer"
            with m.Elif(leg_over):
                due = self._since_restart == legs.restart_every - 1
                m.d.comb += [self.flush.eq(1), self.next_leg.eq(1)]
                m.d.sync += self.leg.eq(self.leg + 1)
                m.d.sync += self._since_restart.eq(Mux(due, 0, self._since_restart + 1))
                self._begin_leg(m, legs.leg_iter, clears=solved | due)

    def _answer(self, m: Module) -> None:
        commit, head = self._folding.windows.commit, self._folding.template.opening_rounds
        m.d.comb += [self.answer.eq(1), self.drop.eq(Mux(self.closed, self._rounds, commit))]
        m.d.sync += self._age.eq(Mux(self._age + commit < head, self._age + commit, head))
        with m.If(self.closed):
            m.d.sync += [self._age.eq(0), self.frame_error.eq(0)]
        m.next = "gather"

"""The rules of `golden.spec.legs` in logic. The controller of every core counts with them."""

from amaranth import Const, Module, Mux, Signal, Value

from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.golden.spec.legs import Legs
from ewabp.hw.datapath.logic import counter, drive, register, wire


def ring_entry_bits(legs: Legs) -> int:
    return max(1, max(legs.ring).bit_length())


def turning_ring(m: Module, legs: Legs, *, next_leg: Value, start: Value) -> Signal:
    """Word v is the running leg's entry for variable v. It takes flip-flops and no logic."""
    bits = ring_entry_bits(legs)
    first = sum(entry << bits * place for place, entry in enumerate(legs.ring))
    ring = Signal(bits * len(legs.ring), name="ring_of_leg", reset_less=True)
    drive(m, ring, ring.rotate_right(bits), enable=next_leg, clear=start, to=first)
    return ring


def every_part(m: Module, satisfied: Value, *, counts: Value, clear: Value) -> Value:
    """True if each part is `satisfied`, or has been since the legs last counted a solution.

    `counts` marks a verdict on a decision that counts for them. One part needs no register.
    """
    if len(satisfied) == 1:
        return satisfied
    earlier = Signal(len(satisfied), name="parts_solved", reset_less=True)
    complete = wire(m, (earlier | satisfied).all(), "every_part_solved")
    drive(m, earlier, earlier | satisfied, enable=counts, clear=clear | counts & complete)
    return complete


class LegControl:
    """Counts iterations, legs and solutions. A core's own controller says when each happens.

    The flags come from registers, so each is right two cycles after the event that changes it.

    Events, which the controller drives:
        next_decision: the decision under test is done with, and the next iteration's follows.
        solved: it was a solution.
        iterated: an iteration of the running leg has been made.
        renew: with `iterated` or without, the leg's count begins again at `leg_iter`.
        next_leg: the number of the leg goes up.

    Attributes:
        iterations: the number of the iteration whose decision is under test.
        next_is_last: the next decision is the last that `total_iter` allows.
        runs_out: the running iteration is the last of its leg.
        restart_is_next: the next leg starts afresh, even if this one finds no solution.
        restart_is_due: both `runs_out` and `restart_is_next`.
    """

    def __init__(self, m: Module, spec: IntegerSpec, clear: Value) -> None:
        self._m, self._clear = m, clear
        self._legs = legs = spec.legs
        self.next_decision, self.solved, self.iterated, self.renew, self.next_leg = (
            Signal(name=name)
            for name in ("next_decision", "is_solved", "iterated", "renew", "leg_changes")
        )
        most = max(spec.max_iterations, legs.total_iter)
        self.iterations = counter(m, "count", most + 1, step=self.next_decision, clear=clear)
        self.next_is_last = self.is_at(legs.total_iter - 1, "next_is_last")
        self.leg, self.in_last_leg = Const(0, 1), Const(1)
        self.runs_out = self.restart_is_next = self.restart_is_due = Const(0)
        if legs.count > 1 or legs.first_iter < legs.total_iter:
            self._count_legs()

    def is_at(self, iterations: int, name: str) -> Value:
        return register(self._m, self.iterations == iterations, name)

    def enough(self, no_leg_left: Value) -> Value:
        """True if a solution by the decision under test would end the shot."""
        legs = self._legs
        if legs.solutions == 1:
            return Const(1)
        found = counter(self._m, "solutions", legs.solutions, step=self.solved, clear=self._clear)
        trusted = self.iterations <= min(legs.trust_iter, legs.total_iter - 1)
        return register(self._m, (found == legs.solutions - 1) | trusted | no_leg_left, "enough")

    def _count_legs(self) -> None:
        m, legs, clear = self._m, self._legs, self._clear
        left = Signal(range(max(2, legs.first_iter, legs.leg_iter)), name="left", reset_less=True)
        following, moves = Mux(self.renew, legs.leg_iter - 1, left - 1), self.iterated | self.renew
        drive(m, left, following, enable=moves, clear=clear, to=legs.first_iter - 1)
        self.runs_out = register(m, left == 0, "runs_out")
        self.leg = counter(m, "leg_number", legs.count + 1, step=self.next_leg, clear=clear)
        self.in_last_leg = wire(m, self.leg == legs.count - 1, "in_last_leg")
        if 0 < legs.restart_every < legs.count:
            since = Signal(range(max(2, legs.restart_every)), name="since_restart", reset_less=True)
            self.restart_is_next = wire(m, since == legs.restart_every - 1, "restart_is_next")
            following = Mux(self.restart_is_next, 0, since + 1)
            drive(m, since, following, enable=self.next_leg, clear=clear)
            self.restart_is_due = register(m, self.restart_is_next & (left == 0), "restart_is_due")

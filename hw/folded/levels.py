"""Which alpha each variable takes: the ring of the legs, and the focus on unsatisfied checks."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ewabp.hw.datapath.logic import drive, register
from ewabp.hw.elements.library import Outputs
from ewabp.hw.folded.stages import Tokens, stored
from ewabp.hw.interface.folding import TEST_STAGE, Folding, Role


def factors_by_level(folding: Folding, shape: int) -> tuple[int, ...]:
    """With a ring, a level is its entry under one more bit, which is 0 for the first alpha."""
    legs, factors = folding.spec.legs, folding.spec.factors[:, shape].tolist()
    if not legs.ring:
        return tuple(factors)
    entries = 1 << _entry_bits(folding)
    return (factors[0],) * entries + tuple(factors[1:] + factors[-1:] * entries)[:entries]


def _entry_bits(folding: Folding) -> int:
    return max(1, max(folding.spec.legs.ring).bit_length())


def levels(
    m: Module, folding: Folding, tokens: Tokens, control: Outputs, in_focus: Value
) -> list[Value]:
    """By shape, at stage 2. `in_focus` is by place, at stage 1."""
    legs, shapes = folding.spec.legs, folding.template.patterns
    if not legs.ring:
        return [control.leg] * len(shapes)
    bits, length = _entry_bits(folding), len(legs.ring)
    start = sum(entry << bits * place for place, entry in enumerate(legs.ring))
    of_leg = Signal(bits * length, name="ring_of_leg", reset_less=True)
    turned = of_leg.rotate_right(bits)
    drive(m, of_leg, turned, enable=control.next_leg, clear=control.gathering, to=start)
    of_round = Signal.like(of_leg, name="ring_of_round")
    drive(m, of_round, Mux(tokens[1].first, of_leg, of_round.rotate_right(bits * len(shapes))))

    later = register(m, control.leg.any(), "past_first_leg")
    own = register(m, in_focus, "own_round_in_focus")
    has_next = ~tokens.has_role(2, Role.TOP)
    found = []
    for index, shape in enumerate(shapes):
        near = Cat(
            *(own[p] for p in shape.checks), *(in_focus[p] & has_next for p in shape.next_checks)
        )
        active = later & (near.any() if legs.focus else Const(1))
        found.append(Cat(of_round.word_select(index % length, bits), active))
    return found


def recently_missed(m: Module, folding: Folding, tokens: Tokens, missed: Value, name: str) -> Value:
    """By place, at stage 7: whether it was missed lately, before the sweep under way."""
    focus, tested = folding.spec.legs.focus, tokens[TEST_STAGE]
    if not focus:
        return Const(0, len(missed))
    bits = focus.bit_length()
    counts = Signal(bits * len(missed))
    read = stored(
        m,
        name,
        folding.pass_cycles,
        counts,
        write=tested.valid,
        at=tested.position,
        read_at=tokens[TEST_STAGE - 2].position,
    )
    clears, flags = tokens[TEST_STAGE - 1].clears, []
    for place, is_missed in enumerate(missed):
        count = read.word_select(place, bits)
        flags.append(count.any() & ~clears)
        # Bit by bit, since a carry chain is larger for so few.
        less_one = Cat(count[bit] ^ ~count[:bit].any() for bit in range(bits))
        left = register(m, less_one, f"focus_left_{place}", clear=~flags[-1])
        renewed = Mux(is_missed & ~tested.clears, focus, left)
        m.d.comb += counts.word_select(place, bits).eq(renewed)
    return Cat(flags)

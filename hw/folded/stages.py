"""The folded core's pipeline. A round enters it in each cycle, with a token that describes it.

| Stage | A round's registers hold |
|---|---|
| 0 | Its address in the memories |
| 1 | Its messages to the checks, and its syndrome |
| 2 | The checks' least magnitudes |
| 3 | The checks' replies, and the variables' old accumulators |
| 4 | The EWA priors. The replies of the next round's checks are now at stage 3. |
| 5 | The new accumulators |
| 6 | The beliefs |
| 7 | The new messages, and the decisions |
| 8 | The checks that those miss |
"""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory

from ewabp.hw.datapath.logic import Bit, lookup, register
from ewabp.hw.interface.folding import Folding


def token_layout(folding: Folding) -> data.StructLayout:
    return data.StructLayout(
        {
            "valid": 1,
            "position": range(folding.pass_cycles),
            "role": range(len(folding.priors)),
            "first": 1,  # of its sweep
            "end": 1,
            "committed": 1,
            "clears": 1,  # the sweep makes a fresh start, and is no iteration
            "opens": 1,  # and is the first of its window
            "ends_leg": 1,
        }
    )


class Tokens:
    """The token at each stage. `flush` drops all those under way."""

    def __init__(self, m: Module, folding: Folding, entering: data.View, flush: Value) -> None:
        self._m, self._roles = m, len(folding.priors)
        self._stages = [entering]
        for stage in range(1, folding.verdict_stage + 1):
            before = self._stages[-1]
            valid = Signal(name=f"valid_{stage}")
            m.d.sync += valid.eq(before.valid & ~flush)
            rest = register(m, before.as_value()[1:], f"token_{stage}")
            self._stages.append(before.shape()(Cat(valid, rest)))
        self._flags: dict[tuple[int, tuple[int, ...]], Value] = {}

    def __getitem__(self, stage: int) -> data.View:
        return self._stages[stage]

    def flag(self, stage: int, by_role: Sequence[int]) -> Value:
        """A bit that depends on the role, from a register that all its users share."""
        key = stage, tuple(map(int, by_role))
        if len(set(key[1])) == 1:
            return Const(key[1][0], 1)
        if key not in self._flags:
            role = self[stage - 1].role
            found = lookup(self._m, role, lambda index: key[1][min(index, self._roles - 1)])
            pattern = "".join(map(str, key[1]))  # role 0 first
            self._flags[key] = register(self._m, found.value, f"at{stage}_by_role_{pattern}")
        return self._flags[key]

    def has_role(self, stage: int, role: int) -> Value:
        return self.flag(stage, [each == role for each in range(self._roles)])

    def number(self, stage: int, by_role: Sequence[int], width: int) -> Value:
        return Cat(self.flag(stage, [n >> bit & 1 for n in by_role]) for bit in range(width))


def delayed(m: Module, value: Value, cycles: int, name: str = "value") -> Value:
    for cycle in range(1, cycles + 1):
        value = register(m, value, f"{name}_delay{cycle}")
    return value


def stored(
    m: Module, name: str, depth: int, word: Value, *, write: Bit, at: Value, read_at: Value
) -> Value:
    """A memory, left for synthesis to infer. Returns the word at `read_at`, a cycle later."""
    m.submodules[name] = memory = Memory(shape=len(word), depth=depth, init=[])
    writer, reader = memory.write_port(), memory.read_port()
    m.d.comb += [writer.en.eq(write), writer.addr.eq(at), writer.data.eq(word)]
    m.d.comb += reader.addr.eq(read_at)
    reader.data.name = f"{name}_read"
    for port in (writer.en, writer.addr, writer.data, reader.addr):
        port.name = ""  # or a register that drives it would take this name
    return reader.data

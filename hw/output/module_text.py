"""Writing a netlist as a Verilog module that can be read.

Yosys's writer gives every operation a numbered wire and leaves widths to Verilog's rules, which
linters warn of. Here operations nest in expressions, widths are explicit, and each wire has a name.
"""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from ewabp.hw.output.naming import ROLES, Names, identifier
from ewabp.hw.output.netlist import (
    ALL,
    ANY,
    BITWISE,
    CHOICE,
    NOT,
    ORDERINGS,
    PARITY,
    READ,
    TABLE,
    Bits,
    Instance,
    Memory,
    Netlist,
    Operation,
    Wire,
    simplify,
    trim,
    value_of,
)

COLUMNS = 100
_LONGEST_NESTED = 70
_LONGEST_REPEATED = 28
_UNARY = {NOT: "~", ANY: "|", ALL: "&", PARITY: "^"}


class _Run(NamedTuple):
    """Adjacent bits of one wire, or one of its bits several times. Constants have no wire."""

    wire: Wire | None
    bits: Bits
    times: int = 1


class _Text(NamedTuple):
    text: str
    operator: str = ""
    """The outermost one; empty if the text never needs parentheses."""

    def inside(self, *harmless: str) -> str:
        return self.text if self.operator in ("", *harmless) else f"({self.text})"


def module_text(
    netlist: Netlist,
    modules: Mapping[str, Netlist],
    attributes: Mapping[str, list[str]],
    is_observed: Callable[[str], bool],
) -> str:
    """`modules` has those that it places, and `attributes` those of its ports.

    A wire that nothing reads is left out, unless it `is_observed`.
    """
    simplify(netlist)
    return "\n".join(_Writer(netlist, modules, is_observed).lines(attributes)) + "\n"


class _Writer:
    def __init__(
        self, netlist: Netlist, modules: Mapping[str, Netlist], is_observed: Callable[[str], bool]
    ) -> None:
        self._netlist, self._modules = netlist, modules
        self._assigned = [
            wire
            for wire in netlist.aliases
            if wire.bits and (wire.direction or is_observed(wire.name))
        ]
        self._shown = [w for w in netlist.drivers if w.direction or is_observed(w.name)]
        needed = [bits for _, bits in self._sinks()] + [wire.bits for wire in self._shown]
        trim(netlist, set().union(*needed))
        self._wire_of = {bit: wire for wire in netlist.drivers for bit in wire.bits}
        self._operation_of = {operation.result: operation for operation in netlist.operations}
        self._parts = self._named_parts()
        self._names, self._name = Names(), dict[Wire | Instance | Memory, str]()
        self._claim_names()
        self._uses, self._sliced, self._feeds = Counter[Wire](), set[Wire](), dict[Wire, str]()
        self._count_uses()
        self._nested: dict[Wire, _Text] = {}
        self._branches: set[Wire] = set()
        self._read: dict[Wire, set[int]] = defaultdict(set)
        self._tables: dict[Bits, str] = {}

    def _sinks(self) -> Iterator[tuple[str, Bits]]:
        """All that reads bits and is no operation, with a name for what it reads."""
        netlist = self._netlist
        yield from ((register.held.name or "held", register.data) for register in netlist.registers)
        for memory in netlist.memories.values():
            for write in memory.writes:
                yield from ((f"{memory.name}_{key}", bits) for key, bits in write._asdict().items())
        for instance in netlist.instances:
            for pin, port in self._modules[instance.module].ports.items():
                if port.direction == "input":
                    yield f"{instance.name}_{pin}", instance.pins[pin]
        yield from ((wire.name, wire.bits) for wire in self._assigned)

    def _named_parts(self) -> dict[Wire, list[Wire]]:
        """By wire: the names that the source has for runs of its bits, narrowest first."""
        parts = defaultdict(list)
        for alias in sorted(self._netlist.aliases, key=lambda alias: len(alias.bits)):
            bits = alias.bits
            whole = self._wire_of.get(bits[0]) if bits else None
            if whole is None or whole.bits[bits[0] - whole.bits[0] :][: len(bits)] != bits:
                continue
            if bits != whole.bits and not alias.direction:
                parts[whole].append(alias)
            elif bits == whole.bits and not whole.name:
                whole.name, whole.signed, whole.direction = (
                    alias.name,
                    alias.signed,
                    alias.direction,
                )
                if alias.direction:
                    self._netlist.ports[alias.name] = whole
            else:
                continue
            if alias in self._assigned:
                self._assigned.remove(alias)
                self._shown.append(alias if bits != whole.bits else whole)
        return parts

    def _claim_names(self) -> None:
        netlist = self._netlist
        parts = [part for parts in self._parts.values() for part in parts]
        wires = [wire for wire in (*self._assigned, *netlist.drivers, *parts) if wire.name]
        wires.sort(key=lambda wire: "$" in wire.name)  # the first of a name keeps it
        things: list[Wire | Instance | Memory] = [*netlist.ports.values(), *netlist.instances]
        for thing in dict.fromkeys([*things, *netlist.memories.values(), *wires]):
            self._name[thing] = self._names.claim(thing.name)
        for instance in netlist.instances:
            for pin, port in self._modules[instance.module].ports.items():
                if port.direction == "output":
                    self._name_if_unnamed(instance.pins[pin], f"{instance.name}_{pin}")
        for register in netlist.registers:
            self._name_if_unnamed(register.held.bits, "held")

    def _name_if_unnamed(self, bits: Bits, name: str) -> None:
        if (wire := self._wire_of[bits[0]]) not in self._name:
            self._name[wire] = self._names.claim(name)

    def _count_uses(self) -> None:
        def use(reader: str, bits: Bits) -> None:
            for run in self._runs(bits):
                if run.wire:
                    self._uses[run.wire] += 1
                    self._feeds[run.wire] = reader
                    if run.bits != run.wire.bits:
                        self._sliced.add(run.wire)

        for reader, bits in self._sinks():
            use(reader, bits)
        for operation in reversed(self._netlist.operations):
            result = operation.result
            if parts := self._parts.get(result):
                self._sliced.add(result)
                self._feeds[result] = self._name[parts[-1]]
            for operand in operation.operands:
                use(self._name.get(result) or self._feeds[result], operand)

    def _runs(self, bits: Bits) -> Iterator[_Run]:
        start = 0
        while start < len(bits):
            wire, end = self._wire_of.get(bits[start]), start + 1
            if wire and bits[end : end + 1] == (bits[start],):
                while bits[end : end + 1] == (bits[start],):
                    end += 1
                yield _Run(wire, (bits[start],), end - start)
            else:
                while end < len(bits) and (
                    bits[end] == bits[end - 1] + 1 <= wire.bits[-1] if wire else bits[end] < 2
                ):
                    end += 1
                yield _Run(wire, bits[start:end])
            start = end

    # Expressions

    def _text(self, bits: Bits) -> _Text:
        texts = [self._run_text(run) for run in self._runs(bits)]
        return texts[0] if len(texts) == 1 else _Text(_joined(t.text for t in reversed(texts)))

    def _run_text(self, run: _Run) -> _Text:
        wire, bits, times = run
        if wire is None:
            return _Text(_number(len(bits), value_of(bits)))
        if wire in self._nested:
            text = self._nested[wire]
        else:
            parts = self._parts.get(wire, ())
            part = next((p for p in parts if p.bits[0] <= bits[0] and bits[-1] <= p.bits[-1]), wire)
            text = _Text(self._slice(part, bits))
        return text if times == 1 else _Text(f"{{{times}{{{text.text}}}}}")

    def _slice(self, wire: Wire, bits: Bits) -> str:
        self._read[wire].update(bits)
        return _sliced(self._name[wire], wire, bits[0] - wire.bits[0], bits[-1] - wire.bits[0])

    def _expression(self, operation: Operation) -> _Text:
        operator, operands = operation.operator, operation.operands
        if operator == TABLE:
            return _Text(f"{self._table(operands[0])}[{self._index(operands[1])}]")
        if operator == READ:
            memory = self._netlist.memories[operation.memory]
            return _Text(f"{self._name[memory]}[{self._index(operands[0])}]")
        first, *rest = map(self._text, operands)
        if operator in _UNARY:
            return _Text(_UNARY[operator] + first.inside(), operator)
        if operator == CHOICE and operands[2] == (0,):
            return _Text(f"{first.inside(NOT, '&')} & {rest[0].inside(NOT, '&')}", "&")
        if operator == CHOICE and operands[1] == (0,):
            return _Text(f"~{first.inside()} & {rest[1].inside(NOT, '&')}", "&")
        if operator == CHOICE:
            arms = f"{rest[0].inside(NOT)} : {rest[1].inside(NOT, CHOICE)}"
            return _Text(f"{first.inside(NOT)} ? {arms}", operator)
        if operator == ">>>":
            return _Text(f"$unsigned($signed({first.text}) >>> {rest[0].inside()})")
        if operator in ORDERINGS:
            sides = [
                f"$signed({text.text})" if operation.signed else self._unsigned(bits, text).inside()
                for bits, text in zip(operands, (first, *rest), strict=True)
            ]
            return _Text(f" {operator} ".join(sides), operator)
        chain = (NOT, operator) if operator in BITWISE else (NOT,)
        return _Text(f"{first.inside(*chain)} {operator} {rest[0].inside(*chain)}", operator)

    def _unsigned(self, bits: Bits, text: _Text) -> _Text:
        """A signed wire, or an expression of such, would be compared or index as signed."""
        wire = self._wire_of.get(bits[0])
        named = [wire, *self._parts.get(wire, ())] if wire else []
        if text.operator or any(each.signed and each.bits == bits for each in named):
            return _Text(f"$unsigned({text.text})")
        return text

    def _index(self, bits: Bits) -> str:
        return self._unsigned(bits, self._text(bits)).text

    def _table(self, entries: Bits) -> str:
        if entries not in self._tables:
            name = f"LUT{len(entries).bit_length() - 1}_{value_of(entries):X}"
            self._tables[entries] = self._names.claim(name)
        return self._tables[entries]

    def _computed_wires(self) -> dict[Wire, str]:
        """The expression of each result that is not nested in another."""
        pending = [register.data for register in self._netlist.registers]
        while pending:
            if choice := self._lone_choice(pending.pop()):
                self._branches.add(choice.result)
                pending += choice.operands[1:]
        expressions = {}
        for operation in self._netlist.operations:
            wire = operation.result
            if wire in self._branches:
                continue
            text = self._expression(operation)
            slight = operation.operator in (NOT, "==", TABLE)
            longest = _LONGEST_NESTED if self._uses[wire] == 1 else _LONGEST_REPEATED * slight
            if not wire.name and wire not in self._sliced and len(text.text) <= longest:
                self._nested[wire] = text
                continue
            if not wire.name:
                role = ROLES[operation.operator]
                self._name[wire] = self._names.claim(f"{self._feeds[wire]}_{role}")
            expressions[wire] = text.text
        return expressions

    def _lone_choice(self, bits: Bits) -> Operation | None:
        """The choice behind these bits, if it can become an `if` of their one reader."""
        wire = self._wire_of.get(bits[0])
        if not wire or wire.name or wire.bits != bits or wire in self._sliced:
            return None
        choice = self._operation_of.get(wire)
        return choice if choice and choice.operator == CHOICE and self._uses[wire] == 1 else None

    # Statements

    def _update(self, held: Wire, bits: Bits) -> list[str]:
        if bits == held.bits:
            return []
        choice = self._lone_choice(bits)
        if choice is None:
            return [f"{self._name[held]} <= {self._text(bits).text};"]
        condition = self._text(choice.operands[0])
        then, otherwise = (self._update(held, arm) for arm in choice.operands[1:])
        if not then:
            condition, then, otherwise = _Text(f"!{condition.inside()}"), otherwise, []
        if len(then) == 1 and not then[0].startswith("if "):
            lines = [f"if ({condition.text}) {then[0]}"]
        else:
            lines = [f"if ({condition.text}) begin", *_indented(then), "end"]
        return [*lines, f"else {otherwise[0]}", *otherwise[1:]] if otherwise else lines

    def _register_blocks(self) -> Iterator[str]:
        for register in self._netlist.registers:
            held = register.held
            lines = self._update(held, register.data)
            lines = lines or [f"{self._name[held]} <= {self._slice(held, held.bits)};"]
            if len(lines) == 1:
                yield f"always @(posedge {self._clock()}) {lines[0]}"
            else:
                yield from (f"always @(posedge {self._clock()})", *_indented(lines))

    def _power_up(self) -> list[str]:
        wires = (register.held for register in self._netlist.registers)
        values = [
            f"  {self._name[wire]} = {_number(len(wire.bits), wire.init)};"
            for wire in wires
            if wire.init is not None
        ]
        return ["initial begin", *values, "end"] if values else []

    def _clock(self) -> str:
        return self._text(self._netlist.ports["clk"].bits).text

    def _memory_blocks(self, memory: Memory) -> Iterator[str]:
        name, width = self._name[memory], memory.width
        row = self._names.claim(f"{name}_row")
        yield from (f"integer {row};", "initial begin")
        yield f"  for ({row} = 0; {row} < {memory.depth}; {row} = {row} + 1)"
        yield f"    {name}[{row}] = {_number(width, 0)};"
        for index in range(memory.depth):
            if word := value_of(memory.init[index * width : (index + 1) * width]):
                yield f"  {name}[{index}] = {_number(width, word)};"
        yield "end"
        if memory.writes:
            yield f"always @(posedge {self._clock()}) begin"
            for enable, address, data in memory.writes:
                place = f"{name}[{self._index(address)}]"
                yield f"  if ({self._text(enable).text}) {place} <= {self._text(data).text};"
            yield "end"

    def _placement(self, instance: Instance) -> list[str]:
        pins = []
        for pin, port in self._modules[instance.module].ports.items():
            bits = instance.pins[pin]
            is_input = port.direction == "input"
            text = self._text(bits).text if is_input else self._name[self._wire_of[bits[0]]]
            pins.append(f".{identifier(pin)}({text})")
        return [f"{identifier(instance.module)} {self._name[instance]} (", *_listed(pins), ");"]

    # The module

    def _declared(self, wire: Wire, kind: str) -> str:
        width = f"[{len(wire.bits) - 1}:0]" if len(wire.bits) > 1 else ""
        words = [wire.direction, kind, "signed" * wire.signed, width, self._name[wire]]
        return " ".join(filter(None, words))

    def _definition(self, wire: Wire, text: str) -> str:
        left = f"assign {self._name[wire]}" if wire.direction else self._declared(wire, "wire")
        return f"{left} = {text};"

    def _part_definitions(self, wire: Wire) -> Iterator[str]:
        for part in self._parts.get(wire, ()):
            if part in self._read or part in self._shown:
                self._defined.append(part)
                yield self._definition(part, self._slice(wire, part.bits))

    def _unused(self) -> list[str]:
        """Linters take a wire called `unused` as the statement that its inputs are left unread."""
        unread = []
        for wire in self._defined:
            is_read = [bit in self._read[wire] for bit in wire.bits]
            for read, run in groupby(range(len(is_read)), is_read.__getitem__):
                if not read and wire.direction != "output":
                    places = list(run)
                    unread.append(_sliced(self._name[wire], wire, places[0], places[-1]))
        if not unread:
            return []
        definition = f"wire {self._names.claim('unused')} = &{_joined([_number(1, 0), *unread])};"
        return ["// Bits that no logic here reads.", definition]

    def lines(self, attributes: Mapping[str, list[str]]) -> Iterator[str]:
        netlist, expressions = self._netlist, self._computed_wires()
        memories = netlist.memories.values()
        statements = [
            [self._definition(wire, self._text(wire.bits).text) for wire in self._assigned],
            list(self._register_blocks()),
            self._power_up(),
            *(list(self._memory_blocks(memory)) for memory in memories),
            *map(self._placement, netlist.instances),
        ]
        kinds = {register.held: "reg" for register in netlist.registers}
        for wire in netlist.drivers:
            if wire not in self._operation_of:
                kinds.setdefault(wire, "wire")
        self._defined = [*kinds, *expressions, *self._assigned]
        declarations = [
            f"{self._declared(wire, kind)};" for wire, kind in kinds.items() if not wire.direction
        ]
        declarations += [
            f"reg [{m.width - 1}:0] {self._name[m]} [0:{m.depth - 1}];" for m in memories
        ]
        logic = [line for wire in kinds for line in self._part_definitions(wire)]
        for wire, text in expressions.items():
            logic += [self._definition(wire, text), *self._part_definitions(wire)]
        tables = [
            f"localparam [{len(entries) - 1}:0] {name} = {len(entries)}'h{value_of(entries):x};"
            for entries, name in self._tables.items()
        ]

        yield f"module {identifier(netlist.name)} ("
        ports = _listed([self._declared(w, kinds.get(w, "wire")) for w in netlist.ports.values()])
        for name, line in zip(netlist.ports, ports, strict=True):
            yield from (*(f"  (* {each} *)" for each in attributes.get(name, ())), line)
        yield ");"
        sections = filter(None, [tables, declarations, logic, *statements, self._unused()])
        for index, section in enumerate(sections):
            yield from [""] * (index > 0) + [_wrapped(line) for line in _indented(section)]
        yield "endmodule"


def _number(width: int, value: int) -> str:
    if width == 1:
        return f"1'b{value}"
    return f"{width}'d{value}" if value < 1024 else f"{width}'h{value:x}"


def _sliced(name: str, wire: Wire, low: int, high: int) -> str:
    if high - low + 1 == len(wire.bits):
        return name
    return f"{name}[{high}:{low}]" if high > low else f"{name}[{low}]"


def _joined(parts: Iterable[str]) -> str:
    return f"{{{', '.join(parts)}}}"


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _listed(items: list[str]) -> list[str]:
    return _indented([f"{item}," for item in items[:-1]] + items[-1:])


def _wrapped(line: str) -> str:
    if len(line) <= COLUMNS:
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.fill(
        line, COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )

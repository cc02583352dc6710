"""One Verilog module for each kind of element, however many times it is placed."""

from typing import Any, Protocol

from amaranth import ClockSignal, Instance, Module, ResetSignal, Signal, Value
from amaranth.lib.wiring import In


class Kind(Protocol):
    """A hashable description of an element."""

    @property
    def label(self) -> str: ...

    def element(self) -> Any: ...


class Library:
    """Places elements as instances. Amaranth would emit a module for each one."""

    def __init__(self, prefix: str) -> None:
        self.elements: dict[str, Any] = {}
        """By module name."""
        self._prefix = prefix
        self._names: dict[Kind, str] = {}

    def outputs(self, kind: Kind, name: str) -> dict[str, Any]:
        """A new signal for each output of an element, to wire up before it is placed."""
        return {
            port: Signal(_width(member), name=f"{name}_{port}")
            for port, member in self.elements[self._module(kind)].signature.members.items()
            if member.flow != In
        }

    def place(self, m: Module, kind: Kind, name: str, **signals: Any) -> None:
        """Connect each port to the signal of its name. Signals without a port are passed over."""
        module = self._module(kind)
        ports = [
            ("i" if member.flow == In else "o", port, signals[port])
            for port, member in self.elements[module].signature.members.items()
        ]
        clock = [("i", "clk", ClockSignal()), ("i", "rst", ResetSignal())]
        m.submodules[name] = Instance(module, *clock, *ports)

    def _module(self, kind: Kind) -> str:
        if kind not in self._names:
            name = plain = f"{self._prefix}_{kind.label}"
            while name in self.elements:
                name = f"{plain}_{len(self.elements)}"
            self._names[kind] = name
            self.elements[name] = kind.element()
        return self._names[kind]


def _width(member: Any) -> int:
    return len(Value.cast(Signal(member.shape)))

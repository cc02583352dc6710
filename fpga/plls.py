"""Each family's PLL: the clocks that it can make, and how it is wired."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from amaranth import Instance, Module, Signal, Value
from amaranth.lib import io

from ewabp.fpga.bridge import Bridge

CellPorts: TypeAlias = dict[str, Value | int | float | str]
"""Ports, parameters and attributes, as `Instance` takes them."""


class Setting(NamedTuple):
    mhz: float
    parameters: Mapping[str, int]


class Pll(NamedTuple):
    cell: str
    settings: Callable[[int], Iterator[Setting]]
    """Lists every setting, given the oscillator's MHz."""
    connect: Callable[[Module, io.PortLike, Bridge, int], CellPorts]
    """Gives the cell's ports, from the oscillator's pin, the bridge and the oscillator's MHz."""


def _buffer_oscillator(m: Module, pin: io.PortLike, bridge: Bridge) -> None:
    m.submodules.oscillator = buffer = io.Buffer("i", pin)
    m.d.comb += bridge.oscillator.eq(buffer.i)


_ECP5_COMPARED_MHZ = 25


def _ecp5_settings(oscillator_mhz: int) -> Iterator[Setting]:
    """CLKOP closes the loop and CLKOS is the clock. The VCO may run at 400 to 800 MHz."""
    for multiplier in range(18, 31):
        for divider in range(3, 129):
            dividers = {"CLKOP_DIV": multiplier, "CLKOS_DIV": divider}
            no_phase_shift = {"CLKOP_CPHASE": multiplier - 1, "CLKOS_CPHASE": divider - 1}
            yield Setting(_ECP5_COMPARED_MHZ * multiplier / divider, dividers | no_phase_shift)


def _ecp5_ports(m: Module, pin: io.PortLike, bridge: Bridge, oscillator_mhz: int) -> CellPorts:
    _buffer_oscillator(m, pin, bridge)
    feedback = Signal()
    held_low = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP", "ENCLKOS")
    return {
        # The loop filter that Project Trellis's ecppll gives every PLL.
        "a_ICP_CURRENT": "12",
        "a_LPF_RESISTOR": "8",
        "a_MFG_ENABLE_FILTEROPAMP": "1",
        "a_MFG_GMCREF_SEL": "2",
        "p_CLKI_DIV": oscillator_mhz // _ECP5_COMPARED_MHZ,
        "p_CLKFB_DIV": 1,
        "p_FEEDBK_PATH": "CLKOP",
        "p_CLKOP_ENABLE": "ENABLED",
        "p_CLKOS_ENABLE": "ENABLED",
        "i_CLKI": bridge.oscillator,
        "i_CLKFB": feedback,
        "o_CLKOP": feedback,
        "o_CLKOS": bridge.core_clock,
        "o_LOCK": bridge.locked,
        **{f"i_{name}": 0 for name in held_low},
        **{f"i_{name}": 1 for name in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")},
    }


def _ice40_settings(oscillator_mhz: int) -> Iterator[Setting]:
    """The PLL gives 16 MHz or more from a VCO of 533 to 1066 MHz. The clock is half of that."""
    for multiplier in range(-(-533 // oscillator_mhz), 1066 // oscillator_mhz + 1):
        for shift in range(3, 7):
            if (mhz := oscillator_mhz * multiplier / 2**shift) >= 16:
                yield Setting(mhz / 2, {"DIVF": multiplier - 1, "DIVQ": shift})


def _ice40_ports(m: Module, pin: io.PortLike, bridge: Bridge, oscillator_mhz: int) -> CellPorts:
    """The PLL takes over the oscillator's pin, and passes that clock on through its port A."""
    return {
        "p_FEEDBACK_PATH": "SIMPLE",
        "p_PLLOUT_SELECT_PORTB": "GENCLK_HALF",
        "p_DIVR": 0,
        "p_FILTER_RANGE": 1,  # for a reference below 17 MHz
        "i_PACKAGEPIN": pin.io,
        "i_RESETB": 1,
        "i_BYPASS": 0,
        "o_PLLOUTGLOBALA": bridge.oscillator,
        "o_PLLOUTGLOBALB": bridge.core_clock,
        "o_LOCK": bridge.locked,
    }


def _series7_settings(oscillator_mhz: int) -> Iterator[Setting]:
    """The VCO may run at 800 to 1600 MHz."""
    for multiplier in range(900 // oscillator_mhz, 1500 // oscillator_mhz + 1):
        for divider in range(6, 129):
            parameters = {"CLKFBOUT_MULT": multiplier, "CLKOUT0_DIVIDE": divider}
            yield Setting(oscillator_mhz * multiplier / divider, parameters)


def _series7_ports(m: Module, pin: io.PortLike, bridge: Bridge, oscillator_mhz: int) -> CellPorts:
    _buffer_oscillator(m, pin, bridge)
    feedback, unbuffered = Signal(), Signal()
    m.submodules.clock_buffer = Instance("BUFG", i_I=unbuffered, o_O=bridge.core_clock)
    return {
        "p_CLKIN1_PERIOD": 1000 / oscillator_mhz,
        "i_CLKIN1": bridge.oscillator,
        "i_CLKFBIN": feedback,
        "i_RST": 0,
        "i_PWRDWN": 0,
        "o_CLKFBOUT": feedback,
        "o_CLKOUT0": unbuffered,
        "o_LOCKED": bridge.locked,
    }


ECP5_PLL = Pll("EHXPLLL", _ecp5_settings, _ecp5_ports)
ICE40_PLL = Pll("SB_PLL40_2_PAD", _ice40_settings, _ice40_ports)
SERIES7_PLL = Pll("PLLE2_BASE", _series7_settings, _series7_ports)

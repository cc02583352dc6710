"""A Verilated bridge and core on a pseudo-terminal, behind a cable that can damage bytes."""

import os
import select
import threading
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from amaranth.back import verilog

from ewabp.fpga.bridge import Bridge
from ewabp.hw import Design
from ewabp.sim.rtl.simulation import Simulation
from ewabp.sim.rtl.verilator import work_folder


@contextmanager
def terminal():
    """The test's end, and the path of the end that acts as a serial port."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


class Cable:
    """`to_board` and `to_host` give the bytes that arrive for each byte sent."""

    def __init__(self, folder, port):
        self.folder, self.port = folder, port
        self.mend()

    def mend(self):
        self.to_board = self.to_host = lambda byte: [byte]

    def carry(self, host, board, unplugged):
        while not unplugged.is_set():
            for end in select.select([host, board], [], [], 0.05)[0]:
                change, other = (self.to_board, board) if end == host else (self.to_host, host)
                os.write(other, bytes(out for byte in os.read(end, 4096) for out in change(byte)))


@contextmanager
def simulated_board(folder):
    """Yields the `Cable` to a board that holds the decoder.v in `folder`."""
    bridge = verilog.convert(Bridge(Design.load(folder), 12), name="board", emit_src=False)
    sources = {"decoder.v": (folder / "decoder.v").read_text(), "board.v": bridge}
    with work_folder() as work, ThreadPoolExecutor(2) as pool:
        simulation = Simulation(work, sources, "board")
        with terminal() as (host, port), terminal() as (board, board_port):
            running = pool.submit(simulation.run, "serial_bench", {"BOARD_TERMINAL": board_port})
            while not select.select([board], [], [], 0.1)[0]:
                assert not running.done(), running.exception()
            cable, unplugged = Cable(folder, port), threading.Event()
            carrying = pool.submit(cable.carry, host, board, unplugged)
            try:
                yield cable
            finally:
                unplugged.set()
                carrying.result()
        running.result()

"""A Verilated bridge and core on a pseudo-terminal, behind a cable that can damage bytes."""

import os
import select
import threading
import time
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from amaranth.back import verilog

from ewabp.fpga.bridge import Bridge
from ewabp.hw import Design
from ewabp.sim.rtl.simulation import Simulation
from ewabp.sim.rtl.verilator import work_folder
from support import wait_until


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

    def __init__(self, folder, port, host, board, rest_file):
        self.folder, self.port = folder, port
        self._host, self._board, self._rest_file = host, board, rest_file
        self._given = self._heard = 0
        self._carrying = threading.Lock()
        self.mend()

    def mend(self):
        self.to_board = self.to_host = lambda byte: [byte]

    def carry(self, unplugged):
        while not unplugged.is_set():
            for end in select.select([self._host, self._board], [], [], 0.05)[0]:
                with self._carrying:
                    data = os.read(end, 4096)
                    if end == self._host:
                        self._given += os.write(self._board, _changed(data, self.to_board))
                    else:
                        os.write(self._host, _changed(data, self.to_host))
                        self._heard += len(data)

    def at_rest(self):
        """Whether no byte is under way, and the board has nothing more to say."""
        with self._carrying:
            settled = self._rest_file.read_text() == f"{self._given} {self._heard}\n"
            return settled and not select.select([self._host], [], [], 0)[0]


def _changed(data, change):
    return bytes(out for byte in data for out in change(byte))


class BoardClock:
    """Stands in for the driver's `time`, so that a timeout means a lost reply, not a busy machine.

    While a board simulates, a second lasts a minute: one that hangs still fails its test.
    """

    def __init__(self):
        self.cables, self._rested = [], 0

    def monotonic(self):
        if all(cable.at_rest() for cable in self.cables):
            self._rested += 0.25
        return self._rested + time.monotonic() / 60


@contextmanager
def simulated_board(folder):
    """Yields the `Cable` to a board that holds the decoder.v in `folder`."""
    bridge = verilog.convert(Bridge(Design.load(folder), 12), name="board", emit_src=False)
    sources = {"decoder.v": (folder / "decoder.v").read_text(), "board.v": bridge}
    with work_folder() as work, ThreadPoolExecutor(2) as pool:
        simulation = Simulation(work, sources, "board")
        with terminal() as (host, port), terminal() as (board, board_port):
            rest_file = work / "at_rest"
            rest_file.touch()
            environment = {"BOARD_TERMINAL": board_port, "BOARD_AT_REST": str(rest_file)}
            running = pool.submit(simulation.run, "serial_bench", environment)
            wait_until(lambda: running.done() or select.select([board], [], [], 0)[0], "the board")
            assert not running.done(), running.exception()
            cable, unplugged = Cable(folder, port, host, board, rest_file), threading.Event()
            carrying = pool.submit(cable.carry, unplugged)
            try:
                yield cable
            finally:
                unplugged.set()
                carrying.result()
        running.result()

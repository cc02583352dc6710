"""The named cases that models and hardware branch on."""

from enum import IntEnum, StrEnum

CHECK_RULES = ("tanh", "min-sum")
GUESSES = ("local", "none")
FINISHES = ("clusters", "none")


class Schedule(StrEnum):
    """The order in which an iteration updates the variables."""

    PARALLEL = "parallel"
    SERIAL = "serial"


SCHEDULES = tuple(schedule.value for schedule in Schedule)


class Rule(IntEnum):
    """How a variable turns its messages into a posterior."""

    EWA = 0
    MOMENTUM = 1
    ADAGRAD = 2
    MBP = 3

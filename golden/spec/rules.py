"""The named cases that models and hardware branch on."""

from enum import IntEnum

CHECK_RULES = ("tanh", "min-sum")
GUESSES = ("local", "none")
SCHEDULES = ("parallel", "serial")


class Rule(IntEnum):
    """How a variable turns its messages into a posterior."""

    EWA = 0
    MOMENTUM = 1
    ADAGRAD = 2
    MBP = 3

"""The rarer mistakes, with a function in place of the PLC."""

import numpy as np
import pytest

from hil.commission.loopcheck.causes import Evidence
from hil.commission.loopcheck.findings import Sample, steps_of
from hil.project.tags import Register, Tag

TAGS = [
    Tag(name=name, signal="", type="AI", span=(-50, 50), raw_span=(-5000, 5000), registers=(register,))
    for name, register in (
        ("a", Register("IR", 0, "int16")),
        ("b", Register("IR", 1, "int16")),
        ("c", Register("IR", 9, "int16")),
    )
]


def swap_bytes(value):
    return int.from_bytes(round(value * 100).to_bytes(2, "big", signed=True), "little", signed=True) / 100


@pytest.mark.parametrize(
    ("plc", "failed", "cause"),
    [
        (lambda a, b, c: (a % 655.36, b, c), 0, "Wrong sign: the PLC reads this int16 as uint16."),
        (lambda a, b, c: (swap_bytes(a), b, c), 0, "Swapped bytes"),
        (lambda a, b, c: (b, 0, c), 0, "Address off by one: the PLC reads IR1 in place of IR0."),
        (lambda a, b, c: (b, 0, c), 1, "Address off by one: its value turns up in a"),
        (lambda a, b, c: (c, b, c), 0, "Wrong address: the PLC shows c in its place."),
        (lambda a, b, c: (a, b, 0), 2, "No response"),
        (lambda a, b, c: (a, b, c**3 / 2500), 2, "Unknown"),
    ],
)
def test_the_likely_cause(plc, failed, cause):
    def sample(index, value):
        sent = np.array([11.0, 22.0, 33.0])
        sent[index] = value
        return Sample(sent, np.array(plc(*sent), float))

    samples = {i: [sample(i, value) for value in steps_of(tag).values()] for i, tag in enumerate(TAGS)}
    assert Evidence(TAGS, samples, 0.5).likely_cause(failed).startswith(cause)

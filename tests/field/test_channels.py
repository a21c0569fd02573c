import numpy as np
import pytest

import hil
from harness.paths import CONFIG


def flows(kind, **settings):
    rig = hil.load(CONFIG, plc=False)
    rig["separator.Us2"] = 80
    rig.run(1)
    rig.fault("link.heater.G_oil", kind, **settings)
    trace = rig.run(5)
    rig.clear("link.heater.G_oil")
    rig.run(0.05)
    assert rig["heater.G_oil"] == rig["separator.G_oil"]
    return trace["separator.G_oil"], trace["heater.G_oil"]


def test_a_lost_link_carries_nothing():
    sent, received = flows("lost")
    assert sent.min() > 10
    assert set(received[1:]) == {0}


def test_a_frozen_link_keeps_its_last_value():
    sent, received = flows("frozen")
    assert set(received) == {sent[0]} != {sent[-1]}


@pytest.mark.parametrize("scans", [1, 20])
def test_each_exchange_of_a_delayed_link_takes_the_delay(scans):
    sent, received = flows("delayed", delay=0.05 * scans)
    expected = np.concatenate(([sent[0]] * (scans + 1), np.repeat(sent[1::scans], scans)))
    assert received.tolist() == expected[: len(sent)].tolist()

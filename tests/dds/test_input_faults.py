"""Receivers and ephemerides that contradict the rest are named in the diagnostics."""

import pytest
from harness import Listener
from ros_client import SIMULATOR_CONFIG

OK, WARN = 0, 1


def test_each_fault_is_shown_under_what_it_concerns(client):
    heard = Listener(client)
    client.start("riemocad_node", SIMULATOR_CONFIG, "max_wait:=5")
    faults = ["reversed_doppler:=[2, 3]", "reversed_phase:=3", "wrong_orbit_share:=0.1"]
    client.start("riemocad_sim", SIMULATOR_CONFIG, "rate:=2", *(f"sim.{fault}" for fault in faults))
    level, message, values = heard.diagnosis("antenna left", "doppler_reversed")
    assert (level, values["faults"]) == (WARN, "doppler_reversed") and "wrong sign" in message
    assert heard.diagnosis("antenna right", "phase_reversed")[0] == WARN
    level, _, values = heard.diagnosis("ephemerides", "ephemeris_wrong")
    assert (level, values["faults"]) == (WARN, "ephemeris_wrong")
    level, _, values = heard.diagnosis("antenna rear", "satellites at")
    assert (level, values["faults"]) == (OK, "")


@pytest.mark.parametrize(
    ("option", "expected"),
    [("no_doppler:=[1, 4]", "give 1 to 3, not 4"), ("swapped_antennas:=[rear, left]", "not a whole number")],
)
def test_a_wrong_list_of_antennas_is_named(client, option, expected):
    sim = client.start("riemocad_sim", SIMULATOR_CONFIG, f"sim.{option}")
    client.wait_for(lambda: not sim.is_running())
    assert f"sim.{option.split(':')[0]}: " in sim.output() and expected in sim.output()

"""A database's keys name their fields, so a field that is added must be named too."""

from dataclasses import fields, replace
from pkgutil import resolve_name

import numpy as np
import pytest

import link
from link.engines.traffic.plan import Pattern, Segmenting, Traffic
from link.planning.scenario_setup import setup_of
from link.runner.identity import CODE_SETTINGS, bits_key
from phy.catalogue import CODES


@pytest.mark.parametrize("name", [each.name for each in fields(Traffic)])
def test_every_field_of_the_traffic_changes_the_key(name):
    setup = setup_of(link.Scenario(pe=0.1, processes=2))
    objects = {
        "pattern": Pattern(content=np.zeros(1).tobytes(), cycle=2.0),
        "schedule": link.Scenario(k1=1).parts.timing.schedule,
        "segmenting": Segmenting(packet_bytes=9, most_segments=2),
    }
    other = objects.get(name, 7)
    changed = replace(setup, traffic=replace(setup.traffic, **{name: other}))
    assert bits_key(changed) != bits_key(setup)


@pytest.mark.parametrize("target", [*CODES.values(), "phy.codes.callback:CallbackCode"])
def test_every_setting_of_a_code_is_named(target):
    code = resolve_name(target)
    settings = {each.name for each in fields(code) if each.compare}
    assert settings == {"block_bits", *CODE_SETTINGS[code.__name__]}

"""`make faults` is slow and seldom run, so its list is kept in step with the code here."""

import pytest

from tests.helpers import ROOT
from tools.plant_faults import FAULTS


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_has_one_place_to_go_and_tests_to_try(name):
    path, right, _, nearest = FAULTS[name]
    assert (ROOT / path).read_text("utf-8").count(right) == 1
    assert (ROOT / "tests" / nearest.partition("::")[0]).exists()

"""`make faults` is slow and seldom run, so its list is kept in step with the code here."""

import pytest

from tests.helpers import ROOT
from tools.plant_faults import FAULTS, NEAREST_TESTS


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_has_one_place_to_go(name):
    path, right, _ = FAULTS[name]
    assert (ROOT / path).read_text("utf-8").count(right) == 1


def test_the_nearest_tests_exist():
    for tests in NEAREST_TESTS.values():
        assert (ROOT / "tests" / tests.partition("::")[0]).exists()

"""Public and awkward models open with EPANET's own values."""

import csv
import json

import pytest

from core.network.reader import open_network
from core.studies import network as study
from tests.models import SHARED, needs_shared

pytestmark = needs_shared
PUBLISHED, AWKWARD = SHARED / "networks" / "published", SHARED / "networks" / "awkward"


def solved(path, **settings):
    return study.run(open_network(path.read_bytes()), study.Settings(**settings))


def value(result, table, name, column):
    return result.tables[table].set_index("id")[column][name]


@pytest.mark.parametrize("path", sorted(PUBLISHED.glob("*.inp")), ids=lambda path: path.name)
def test_a_published_model(path):
    expected = {row["file"]: row for row in csv.DictReader((PUBLISHED / "expected.csv").read_text().splitlines())}
    row, result = expected[path.name], solved(path, duration_h=0)
    assert len(result.tables["nodes"]) > 5
    if row["nodes"]:
        found = result.summary.nodes, result.summary.links, result.network.duration_s / 3600
        assert found == (int(row["nodes"]), int(row["links"]), float(row["duration_h"]))
    if row["node"]:
        assert value(result, "nodes", row["node"], "head_m") == pytest.approx(float(row["head_m_at_start"]), abs=0.002)


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("*.inp")), ids=lambda path: path.name)
def test_an_awkward_model(path):
    expected, result = json.loads((AWKWARD / "expected.json").read_text())[path.name], solved(path)
    assert (result.summary.nodes, result.summary.links) == (expected["nodes"], expected["links"])
    assert value(result, "nodes", "J3", "head_m") == pytest.approx(expected["head_m_at_J3_at_start"], abs=2e-4)
    if "duration_h" in expected:
        assert result.summary.duration_h == expected["duration_h"]
    if "quality_at_J3" in expected:
        later = solved(path, at_h=expected["at_h"], quality="file")
        assert value(later, "nodes", "J3", "quality") == pytest.approx(expected["quality_at_J3"], abs=2e-4)
    if "flow_lps_in_P4" in expected:
        later = solved(path, at_h=expected["at_h"])
        assert value(later, "links", "P4", "flow_lps") == pytest.approx(expected["flow_lps_in_P4"], abs=1e-3)


def test_a_run_that_halts_says_so_and_can_be_continued():
    path = PUBLISHED / "BWSN_Network_2.inp"
    halted, continued = solved(path, duration_h=30), solved(path, duration_h=30, unbalanced="continue")
    assert (halted.summary.solved_h, continued.summary.solved_h) == (27, 30)
    assert "halted at 27 h" in halted.warnings[0]
    assert "could not balance" in continued.warnings[0]

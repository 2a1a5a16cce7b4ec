"""Saved studies, the store, and exports. The files in formats/ were written by format 1, and must always open."""

import io
import json
import shutil
import sqlite3
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from core import store
from core.errors import InputError, StandpipeError
from core.exports import geojson, workbook
from core.network.camp import layout_of
from core.network.reader import open_network
from core.report import report_html
from core.saved import read_saved
from core.studies import STUDIES, sensors
from core.studies.pumping.system import read_system
from core.units import METRIC, US
from tests.models import ROOT, VILLAGE, opened

FORMATS = ROOT / "tests" / "formats"
EXPECTED = json.loads((FORMATS / "expected-1.json").read_text())


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STANDPIPE_DATA", str(tmp_path))


@pytest.mark.parametrize("study", STUDIES)
def test_a_saved_study_gives_its_own_result_and_every_export(study):
    result = read_saved((FORMATS / f"{study}-1.standpipe").read_bytes()).result()
    assert result.headline(METRIC) == EXPECTED[study]
    report = report_html(result, US)
    assert ("EPANET 2.2" in report, "<script src" in report) == (True, False)
    assert openpyxl.load_workbook(io.BytesIO(workbook(result, US))).sheetnames == ["answer", "settings", *result.tables]


def test_a_saved_result_is_shown_and_not_searched_for_again():
    saved = read_saved((FORMATS / "sensors-1.standpipe").read_bytes())
    saved.found["curve"][0][0] = ["10", "11"]
    assert saved.result().summary.sensors == ["10", "11"]


def test_the_other_formats_open(tmp_path):
    shutil.copy(FORMATS / "shares-1.sqlite", tmp_path / store.FILE)
    assert read_saved(store.fetch(EXPECTED["token"])).study == "sensors"
    assert layout_of(open_network((FORMATS / "camp-1.inp").read_bytes())).rows == 2
    assert read_system((FORMATS / "stations-1.json").read_text()).boosters[0].target_m == 6


def test_a_damaged_or_later_file_is_refused():
    later = io.BytesIO()
    with zipfile.ZipFile(later, "w") as archive:
        archive.writestr("study.json", '{"format": 2}')
        archive.writestr("model.inp", "")
    for data, cause in (
        ((FORMATS / "sensors-1.standpipe").read_bytes()[:-40], "damaged"),
        (later.getvalue(), "later version"),
    ):
        with pytest.raises(InputError, match=cause):
            read_saved(data)


def test_a_dead_link_says_why_and_its_study_is_erased(tmp_path):
    expired, revoked, live = (
        store.share(b"first secret", -1),
        store.share(b"second secret", 1),
        store.share(b"kept", None),
    )
    with pytest.raises(InputError, match="no link that this key revokes"):
        store.revoke(revoked.token)
    store.revoke(revoked.revoker)
    for token, cause in (
        (expired.token, "expired"),
        (revoked.token, "revoked"),
        ("../x", "malformed"),
        ("a" * 24, "no study"),
    ):
        with pytest.raises(InputError, match=cause):
            store.fetch(token)
    assert store.fetch(live.token) == b"kept"
    assert not any(text in (tmp_path / store.FILE).read_bytes() for text in (b"secret", live.token.encode()))


@pytest.mark.parametrize(
    "mishap",
    [
        "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (99999, 99999)); store.share(bytes(9**7), 1)",
        "import os\nwith store._transaction() as db: db.execute('UPDATE shares SET study = zeroblob(9000000)'); "
        "os._exit(9)",
    ],
    ids=["full disk", "killed"],
)
def test_a_failed_write_leaves_the_store_whole(mishap, tmp_path):
    kept = store.share(b"kept", None)
    done = subprocess.run([sys.executable, "-c", f"from core import store\n{mishap}"], cwd=ROOT, capture_output=True)
    assert done.returncode == 9 or b"Nothing in it was changed" in done.stderr
    assert store.fetch(kept.token) == b"kept"
    assert sqlite3.connect(tmp_path / store.FILE).execute("SELECT count(*) FROM shares").fetchone() == (1,)


def test_a_full_store_refuses_and_keeps_what_it_has(monkeypatch):
    monkeypatch.setenv("STANDPIPE_STORE_MB", "0.1")
    kept = store.share(bytes(60_000), None)
    with pytest.raises(StandpipeError, match="full"):
        store.share(bytes(60_000), None)
    assert len(store.fetch(kept.token)) == 60_000


def test_ids_stay_text_in_a_workbook_and_reach_geojson():
    result = sensors.run(opened(VILLAGE.replace("\nC ", "\n=1+1 ").replace(" C ", " =1+1 ")), sensors.Settings())
    cell = openpyxl.load_workbook(io.BytesIO(workbook(result)))["intrusions"]["A4"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    features = json.loads(geojson(result, "3857"))["features"]
    assert [
        each["properties"]["id"] for each in features if "Sensor" in each["properties"].get("roles", ())
    ] == result.summary.sensors
    assert features[0]["geometry"]["coordinates"] == pytest.approx([900 / 111_319.49, 0], abs=1e-6)

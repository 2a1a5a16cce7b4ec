"""The built wheel works away from the checkout."""

import json
import subprocess
import sys

from playwright.sync_api import expect

from tests.browser.driver import served
from tests.models import ROOT


def test_the_wheel_runs_a_study_and_opens_the_dashboard(tmp_path, visitor):
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT], check=True, capture_output=True)
    install = ["install", "--no-deps", "--target", site, *tmp_path.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    command, environment = [site / "bin" / "standpipe"], {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [*command, "run", "network", "Net1", "--json"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert json.loads(done.stdout)["summary"]["nodes"] == 11
    with served(tmp_path, command, cwd=tmp_path, **environment) as url:
        planner = visitor(url)
        planner.open("network?network=Net1")
        expect(planner.headline).to_contain_text("customers draw")

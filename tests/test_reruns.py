"""What a page must keep when part of it is not run. It needs no browser."""

import streamlit as st
from streamlit.testing.v1 import AppTest

from core.changes import Alternative
from core.output.saved import saved_of
from core.samples import open_sample
from core.server import store
from core.studies import sensors
from core.studies.common.alternatives import as_setting, read_alternatives
from pages.parts import widgets
from tests.models import ROOT


def shell():
    return AppTest.from_file(str(ROOT / "pages" / "_shell.py"), default_timeout=120)


def growth(factor):
    return Alternative(name="Growth", changes=[{"do": "scale_demand", "factor": factor}])


def test_a_design_follows_an_alternative_that_is_edited_while_its_fold_is_shut(monkeypatch):
    monkeypatch.setattr(widgets, "fold", lambda label: None)
    app = shell().run()
    app.query_params.update(network="two-loop", time_limit_s="0.5", alternatives=as_setting([growth(1.05)]))
    app.switch_page("sizing.py").run()
    visit = app.session_state.visit
    visit.keep(Alternative(), [growth(1.1)])
    app.run()
    (last,) = visit.last.values()
    assert list(read_alternatives(last.settings.alternatives)) == [growth(1.1)]


def test_a_shared_link_opens_without_its_controls_even_if_its_first_run_is_cut_short(monkeypatch, tmp_path):
    monkeypatch.setenv("STANDPIPE_DATA", str(tmp_path))
    token = store.share(saved_of(sensors.run(open_sample("Net1"), sensors.Settings())).to_bytes(), None).token
    proxy, cuts = type(st.query_params), [st.rerun]
    write = proxy.from_dict
    app = shell().run().switch_page("sensors.py").run()
    monkeypatch.setattr(proxy, "from_dict", lambda self, given: cuts.pop()() if cuts else write(self, given))
    app.query_params = {"share": token}
    app.run()
    assert (cuts, "Show the controls" in [button.label for button in app.button]) == ([], True)

"""Sign-in from end to end, with a password and with a local OIDC provider."""

import time

import httpx
import pytest
from oidc_provider_mock import User, run_server_in_thread
from playwright.sync_api import expect

from tests.browser.driver import Planner, free_port, served
from tests.models import ROOT, VILLAGE

DEEP_LINK, ANSWER = "network?network=Net1", "customers draw 69.4"


def with_secrets(folder, text, port=None):
    (folder / ".streamlit").mkdir(exist_ok=True)
    (folder / ".streamlit" / "secrets.toml").write_text(text)
    return served(folder, port=port, cwd=folder, PYTHONPATH=str(ROOT))


def assert_kept_out(planner):
    expect(planner.main).to_contain_text("Sign")
    assert planner.page.get_by_test_id("stFileUploader").count() == planner.main.locator("h2").count() == 0


def give_password(planner, password):
    planner.page.get_by_role("textbox", name="Password").fill(password)
    planner.click("Sign in")


def report_address(planner):
    planner.click("Export")
    with planner.page.expect_download() as download:
        planner.page.get_by_role("button", name="Report (HTML)").click()
    assert ANSWER in download.value.path().read_text()
    return download.value.url


def assert_gives_nothing(address, *strangers):
    assert httpx.get(address).status_code == httpx.get(address, cookies={"standpipe_browser": "x"}).status_code == 403
    for stranger in strangers:
        assert stranger.page.request.get(address).status == 403


def test_a_password_guards_pages_and_downloads_even_when_the_secrets_break_later(visitor, tmp_path):
    with with_secrets(tmp_path, 'STANDPIPE_PASSWORD = "sesame"') as url:
        planner, stranger = visitor(url), visitor(url)
        for each in (planner, stranger):
            each.open(DEEP_LINK)
            assert_kept_out(each)
        give_password(stranger, "guess")
        expect(stranger.main).to_contain_text("not the password")
        give_password(planner, "sesame")
        expect(planner.headline).to_contain_text(ANSWER)
        assert_gives_nothing(report_address(planner), stranger)
        assert httpx.put(f"{url}/_stcore/upload_file/some-session/some-file").text == "Sign in first."
        planner.upload("village.inp", VILLAGE.encode())
        expect(planner.headline).to_contain_text("2.1 L/s")

        (tmp_path / ".streamlit" / "secrets.toml").write_text("")
        for _ in range(100):
            stranger.open(DEEP_LINK)
            assert_kept_out(stranger)
            if "fault in this server's settings" in stranger.main.inner_text():
                return
            time.sleep(0.2)
        pytest.fail("the change was never noticed")


def test_oidc_without_a_provider_admits_nobody(visitor, tmp_path):
    with served(tmp_path, STANDPIPE_OIDC="1") as url:
        planner = visitor(url)
        planner.open(DEEP_LINK)
        assert_kept_out(planner)
    assert "has no [auth]" in (tmp_path / "server.log").read_text()


def test_a_whole_oidc_sign_in(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # the provider is on plain HTTP
    accounts = {"listed": ("planner@example.org", True), "other": ("visitor@example.com", True)}
    accounts["unverified"] = ("someone@example.org", False)
    users = [User(sub=sub, claims={"email": email, "email_verified": ok}) for sub, (email, ok) in accounts.items()]
    port, planners = free_port(), {}
    with run_server_in_thread(user_claims=users) as provider:
        secrets = f"""
            STANDPIPE_OIDC = true
            STANDPIPE_ALLOWED = ["@example.org", "partner@example.com"]
            [auth]
            redirect_uri = "http://localhost:{port}/oauth2callback"
            cookie_secret = "only for this test, and long enough"
            client_id = "standpipe"
            client_secret = "only for this test"
            server_metadata_url = "http://localhost:{provider.server_port}/.well-known/openid-configuration"
        """
        with with_secrets(tmp_path, secrets, port) as url:
            for name in accounts:
                context = browser.new_context()
                context.route(lambda address: "//localhost" not in address, lambda route: route.abort())  # its styles
                planners[name] = planner = Planner(context, url)
                planner.open(DEEP_LINK)
                assert_kept_out(planner)
                planner.page.get_by_role("button", name="Sign in").click()
                planner.page.locator(f"button[value={name}]").first.click()
                expect(planner.main).to_contain_text(ANSWER if name == "listed" else "may not use this server")
            assert_kept_out(planners["other"])
            assert_gives_nothing(report_address(planners["listed"]), planners["other"], planners["unverified"])
            for planner in planners.values():
                planner.page.context.close()

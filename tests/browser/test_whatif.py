import json

from playwright.sync_api import expect

from tests.models import crossing

CROSS = crossing(5, 5, 5, 5, 2).replace("R 40 0", "R 20 20")


def fill(planner, label, value):
    planner.page.get_by_role("spinbutton", name=label).fill(value)
    planner.page.keyboard.press("Enter")
    planner.settle()


def test_a_change_on_the_map_goes_to_another_study_into_a_link_and_is_undone(map_reader, visitor):
    planner = map_reader
    planner.open("network")
    planner.upload("cross.inp", CROSS.encode())
    expect(planner.headline).to_contain_text("customers draw 12 L/s")
    planner.settle()
    planner.click_map_centre()
    expect(planner.main).to_contain_text("demand 2 L/s, elevation 0 m")
    planner.click("Change")
    fill(planner, "Demand", "9")
    planner.click("Make this change")
    expect(planner.headline).to_contain_text("customers draw 19 L/s")
    expect(planner.main.locator(".legend").first).to_contain_text("Changed or new node")

    planner.click("Sensors", "link")
    expect(planner.main).to_contain_text("What if: 1 change")
    planner.click("Adopt")
    expect(planner.headline).to_contain_text("existing")
    answer = planner.headline.inner_text()
    planner.click("Share")
    planner.click("Make a link")
    reader = visitor(planner.url)
    reader.open(planner.page.get_by_test_id("stCode").first.inner_text().strip())
    expect(reader.headline).to_have_text(answer)
    expect(reader.main).to_contain_text("Give junction X a demand of 9 L/s")
    reader.open(reader.page.url)
    reader.click("Network", "link")
    expect(reader.headline).to_contain_text("customers draw 19 L/s")
    reader.page.get_by_test_id("stSidebar").get_by_text("Give junction X").click()
    expect(reader.headline).to_contain_text("customers draw 12 L/s")
    reader.click("Undo")
    assert [change["do"] for change in json.loads(reader.address["changes"])["changes"]] == ["add_sensors"]


def test_a_pipe_is_drawn_to_an_empty_spot_and_a_misfit_stays_in_its_dialog(map_reader):
    planner = map_reader
    planner.open("network?network=Net1")
    planner.choose("Find an element", "Tank 2")
    planner.click("Change")
    fill(planner, "Lowest level", "99")
    planner.click("Make this change")
    expect(planner.page.get_by_role("dialog")).to_contain_text("lowest level should be below its highest")
    planner.page.keyboard.press("Escape")
    planner.choose("Find an element", "Junction 23")
    planner.click("Draw")
    planner.click_map(0.85, 0.8)
    fill(planner, "Demand", "8")
    planner.click("Make this change")
    expect(planner.headline).to_contain_text("customers draw 77.4 L/s")
    junction, pipe = json.loads(planner.address["changes"])["changes"]
    assert (junction["x"] > 70, junction["y"] < 40, pipe["from"], pipe["to"]) == (True, True, "23", junction["id"])


def test_alternatives_are_kept_compared_and_stressed(planner):
    planner.open("sensors?network=Net1-paper&objective=volume&budget=2")
    planner.slide("What if demand", 1)
    expect(planner.main).to_contain_text("Raise demand everywhere by 5 %")
    planner.click("Alternatives")
    planner.click("Keep it, and start another")
    planner.page.keyboard.press("Escape")
    planner.slide("What if demand", -1)
    expect(planner.main).to_contain_text("Lower demand everywhere by 5 %")
    planner.click("Compare", "radio")
    planner.open(planner.page.url)
    holds = planner.main.get_by_test_id("stTable").last
    expect(holds.locator("tbody tr")).to_contain_text(["As it is", "What if", "What if 2"])
    planner.click("Stress test", "radio")
    expect(planner.main).to_contain_text("matters most.")


def test_a_fold_is_filled_when_it_is_opened_and_its_settings_hold_once_it_is_shut(planner):
    planner.open("sensors?network=Net1")
    fold, sliders = planner.page.get_by_text("Real sensors", exact=True), planner.page.get_by_test_id("stSlider")
    expect(sliders.filter(has_text="Response delay")).to_have_count(0)
    fold.click()
    planner.slide("Response delay", 1)
    planner.expect_address("delay_h", "0.2")
    fold.click()
    expect(sliders.filter(has_text="Response delay")).to_have_count(0)
    planner.slide("Level of exposure", -1)
    planner.expect_address("loe_m3", "200")
    assert planner.address["delay_h"].startswith("0.2")


def test_the_two_maps_that_every_planner_asks_for_and_a_faulty_link(planner):
    planner.open("network?network=Net1&changes=%7B")
    expect(planner.main).to_contain_text("The changes in this link are not made")
    planner.choose("Colour by", "Fire flow available")
    expect(planner.headline).to_contain_text("At 6 h, half the junctions can give a fire")
    planner.choose("Colour by", "Who loses water if a pipe is shut")
    expect(planner.headline).to_contain_text("any one pipe can be shut")

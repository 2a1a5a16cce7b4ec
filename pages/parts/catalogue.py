"""What each study page answers, in a planner's words."""

from typing import NamedTuple


class About(NamedTuple):
    title: str
    question: str
    answer: str
    sample: str = "Net3"  # that the page opens on, until the user chooses a network


PAGES = {
    "network": About(
        "Network",
        "What does my model do?",
        "Pressures, flows, water age and tank levels through the day, with whatever in the model needs a second look.",
    ),
    "sensors": About(
        "Sensors",
        "Where should contamination sensors go?",
        "The fewest sensors that raise the alarm before too much is drunk, or the best that a budget can buy.",
    ),
    "chlorination": About(
        "Chlorination",
        "Where should chlorine be added, and how much?",
        "Booster sites and doses that keep the water safe with the least chlorine, and the by-products that follow.",
    ),
    "emergency": About(
        "Emergency",
        "After an alarm, which boosters protect most people?",
        "Sites for chlorine boosters that start when a sensor detects contamination, whatever the contaminant is.",
    ),
    "sizing": About(
        "Sizing",
        "What are the cheapest pipes that will do?",
        "A size for every pipe that keeps the pressure up at least cost, for a town or for a tented camp.",
        "camp",
    ),
    "pumping": About(
        "Pumping",
        "Can the boosters carry a storm without water hammer?",
        "Surges from closures and trips in any network, and the control of booster stations on a waste-water main.",
        "south-west",
    ),
}

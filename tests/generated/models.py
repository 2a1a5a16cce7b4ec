"""Small synthetic operating models from a seed: pumps, controls, rules, valves, tanks and emitters, in any mix."""

import numpy as np

# In a US file, for one of each metric unit: m of length, mm of diameter, L/s, m of pressure and kW.
US = {"m": 1 / 0.3048, "mm": 1 / 25.4, "lps": 15.850323, "pressure": 0.4333 / 0.3048, "kw": 1.341}
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
TANK_MODELS = ("MIXED", "MIXED", "MIXED", "2COMP", "FIFO", "LIFO")
SECTIONS = ("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "EMITTERS", "LEAKAGE", "STATUS")
SECTIONS += ("PATTERNS", "CURVES", "CONTROLS", "RULES", "MIXING", "TIMES", "OPTIONS")
HEAD_M = 55  # about what the supply gives; the ground lies below 20 m


def operating_model(seed):
    return _Builder(seed).text()


class _Builder:
    def __init__(self, seed):
        self.random, self.sections = np.random.default_rng(seed), {name: [] for name in SECTIONS}
        self.is_us = self.chance(0.5)
        self.junctions = [f"J{at}" for at in range(self.random.integers(3, 6))]
        self.switchable, self.pumps, self.tank = [], [], None
        self.add("TITLE", f"A synthetic operating model, from seed {seed}")
        self.demands()
        self.supply()
        self.mains()
        if self.chance(0.75):
            self.storage()
        self.operation()
        self.options()

    def text(self):
        blocks = ("\n".join([f"[{name}]", *lines]) for name, lines in self.sections.items() if lines)
        return "\n".join([*blocks, "[END]", ""])

    def chance(self, share):
        return self.random.random() < share

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def amount(self, unit, low, high=None):
        """A metric value, or one drawn from a range, in the file's units."""
        value = low if high is None else self.random.uniform(low, high)
        return f"{value * (US[unit] if self.is_us else 1):.5g}"

    def add(self, section, *fields):
        self.sections[section].append(" ".join(map(str, fields)))

    def pipe(self, start, end, status="Open", length_m=(150, 900), diameter_mm=(100, 150, 200)):
        name = f"p{len(self.sections['PIPES'])}"
        size = self.amount("m", *length_m), self.amount("mm", self.pick(diameter_mm))
        self.add("PIPES", name, start, end, *size, 120, 0, status)
        return name

    def demands(self):
        for name in self.junctions:
            self.add(
                "JUNCTIONS", name, self.amount("m", 0, 20), self.amount("lps", 0.5, 4), self.pick(["day", "works"])
            )
        for pattern in ("day", "works"):
            self.add("PATTERNS", pattern, *self.random.uniform(0.2, 1.9, 6).round(2))
        if self.chance(0.25):
            self.add("JUNCTIONS", "Well", self.amount("m", 5), "-" + self.amount("lps", 0.2, 1), "day")
            self.pipe("Well", self.pick(self.junctions))
        if self.chance(0.3):
            per_root_pressure = US["lps"] / US["pressure"] ** 0.5 if self.is_us else 1
            emitter = self.pick(self.junctions)
            if self.chance(0.3):  # about as high as the water rises, so that it may draw water in
                self.add("JUNCTIONS", "Hill", self.amount("m", HEAD_M - 8, HEAD_M + 2), 0)
                self.pipe(emitter, "Hill")
                emitter = "Hill"
            self.add("EMITTERS", emitter, f"{self.random.uniform(0.05, 0.4) * per_root_pressure:.4g}")

    def supply(self):
        if self.chance(0.4):
            self.add("RESERVOIRS", "R", self.amount("m", HEAD_M - 2, HEAD_M + 8))
            self.pipe("R", "J0", self.pick(["Open", "Open", "CV"]), diameter_mm=(150, 200))
        else:
            self.add("RESERVOIRS", "R", self.amount("m", 5))
            self.add("CURVES", "lift", self.amount("lps", 10, 22), self.amount("m", HEAD_M - 8, HEAD_M))
            self.pumps = ["Duty", "Standby"][: self.pick([1, 1, 2])]
            for pump in self.pumps:
                speed = ["SPEED", self.pick([0.95, 1.1])] if self.chance(0.2) else []
                self.add("PUMPS", pump, "R", "J0", "HEAD", "lift", *speed)
            if len(self.pumps) == 2:
                self.add("STATUS", "Standby", "Closed")
        if self.chance(0.2):
            self.add("RESERVOIRS", "Spring", self.amount("m", HEAD_M - 8, HEAD_M))
            self.pipe("Spring", self.junctions[-1], "CV", diameter_mm=(100,))

    def mains(self):
        """A tree, and then loops. What is in a loop can be shut without cutting anybody off."""
        for at, name in enumerate(self.junctions[1:], start=1):
            start = self.pick(self.junctions[:at])
            if name == self.junctions[-1] and self.chance(0.25):
                self.valve(start, name, self.pick(["PRV", "TCV", "GPV", "PBV", "PCV"]))
            else:
                self.pipe(start, name)
        start, end = self.random.choice(self.junctions, 2, replace=False)
        if self.chance(0.5):
            self.switchable.append(self.valve(start, end, self.pick(VALVES)))
        elif self.chance(0.3):
            self.pipe(start, end, "CV")
        elif self.chance(0.7):
            self.switchable.append(self.pipe(start, end))

    def valve(self, start, end, kind):
        """Between two junctions of its own, since EPANET forbids some valves side by side."""
        name = f"V{len(self.sections['VALVES'])}"
        for side in ("in", "out"):
            self.add("JUNCTIONS", name + side, self.amount("m", 5), 0)
        self.pipe(start, name + "in", length_m=(20, 200))
        self.pipe(name + "out", end, length_m=(20, 200))
        if kind == "GPV":
            self.add("CURVES", name, 0, 0)
            self.add("CURVES", name, self.amount("lps", 20), self.amount("m", 2, 12))
        setting = {
            "PRV": self.amount("pressure", 38, 50),
            "PSV": self.amount("pressure", 35, 50),
            "PBV": self.amount("pressure", 0.2, 2),
            "FCV": self.amount("lps", 0.5, 4),
            "TCV": self.pick([5, 50, 300]),
            "GPV": name,
            "PCV": self.pick([20, 50, 80]),
        }[kind]
        self.add("VALVES", name, name + "in", name + "out", self.amount("mm", 100), kind, setting, 2 * (kind == "PCV"))
        return name

    def storage(self):
        self.tank, spills = "T", self.chance(0.3)
        levels = self.amount("m", 1, 4), self.amount("m", self.pick([0, 0.5])), self.amount("m", 5)
        diameter = self.amount("m", self.pick([3, 5, 8, 12]))
        self.add("TANKS", "T", self.amount("m", HEAD_M - 12, HEAD_M - 4), *levels, diameter, 0, *["*", "YES"] * spills)
        if self.chance(0.3):
            self.pipe(self.pick(self.junctions), "T", length_m=(1, 3), diameter_mm=(400, 600))
        else:
            self.pipe(self.pick(self.junctions), "T", length_m=(30, 300))
        self.add("MIXING", "T", self.pick(TANK_MODELS), 0.3)

    def operation(self):
        low, high = self.amount("m", 1, 2), self.amount("m", 3.5, 4.8)
        if self.tank and self.pumps and self.chance(0.5):
            self.add("CONTROLS", "LINK Duty OPEN IF NODE T BELOW", low)
            self.add("CONTROLS", "LINK Duty CLOSED IF NODE T ABOVE", high)
        elif self.tank and self.pumps and self.chance(0.5):
            self.add("RULES", f"RULE fill\nIF TANK T LEVEL BELOW {low}\nTHEN PUMP Duty STATUS IS OPEN")
            self.add("RULES", f"RULE full\nIF TANK T LEVEL ABOVE {high}\nTHEN PUMP Duty STATUS IS CLOSED")
        if "Standby" in self.pumps and self.chance(0.5):
            self.add(
                "CONTROLS", "LINK Standby OPEN IF NODE", self.junctions[-1], "BELOW", self.amount("pressure", 25, 40)
            )
        elif "Standby" in self.pumps:
            self.timetable("Standby", "OPEN", "CLOSED")
        for link in self.switchable:
            if self.chance(0.4):
                self.timetable(link, "CLOSED", "OPEN")
            elif self.chance(0.3):
                self.add("RULES", f"RULE night\nIF SYSTEM CLOCKTIME >= {self.random.integers(1, 11)} PM")
                self.add("RULES", f"THEN LINK {link} STATUS IS CLOSED\nELSE LINK {link} STATUS IS OPEN")
            elif self.chance(0.4):
                self.add("CONTROLS", "LINK", link, "CLOSED IF NODE J0 BELOW", self.amount("pressure", 30, 45))

    def timetable(self, link, first, second):
        when = self.pick(["TIME", "CLOCKTIME"])
        for status, hour in zip((first, second), np.sort(self.random.choice(23, 2, replace=False)) + 1, strict=True):
            self.add("CONTROLS", "LINK", link, status, "AT", when, f"{hour}:{self.pick(['00', '20'])}")

    def options(self):
        self.add("OPTIONS", "UNITS", "GPM" if self.is_us else "LPS")
        if self.chance(0.2):
            self.add(
                "OPTIONS", "DEMAND MODEL PDA\nMINIMUM PRESSURE 0\nREQUIRED PRESSURE", self.amount("pressure", 20, 45)
            )
        if self.chance(0.1):
            self.add("LEAKAGE", "p1", self.pick([1, 4]), 0)
        if self.sections["EMITTERS"] and self.chance(0.2):
            self.add("OPTIONS", "BACKFLOW ALLOWED NO")
        self.add("TIMES", "DURATION 24\nPATTERN TIMESTEP 4:00\nHYDRAULIC TIMESTEP", self.pick(["1:00", "1:00", "0:20"]))
        self.add("TIMES", "START CLOCKTIME", self.pick(["12 AM", "12 AM", "7 AM"]))

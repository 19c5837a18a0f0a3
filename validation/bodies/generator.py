"""Walls, rods, cylinders, spheres and tubes in SI units, with one heater or none."""

import math

from validation.case import Case, Keys
from validation.generator.draft import Draft, rounded

_SHAPES = {"slab": 2, "layers": 4, "taper": 1, "shoulder": 1, "pipe": 1, "cylinder": 2, "sphere": 2}
_SHAPES |= {"tube": 4, "reactor": 2}
_LAWS = {None: 3, "pi": 4, "pid": 1, "thermostat": 1, "paper": 1}
_HEATS = {None: 4, "radiation": 3, "arrhenius": 2, "convection": 1, "fan": 1, "pulse": 1, "zone": 1}
_END_HEATS = {None: 5, "end radiation": 3, "end fan": 1, "end wave": 1}


class _Body:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.shape = draft, draft.pick(_SHAPES)
        draft.has(self.shape)
        self.length, section = rounded(draft.spread(0.01, 0.6)), rounded(draft.spread(1e-4, 1))
        conductivity, per_volume = draft.spread(0.3, 200), draft.spread(8e5, 4e6)
        self.plant: Keys = {"length": self.length, "area": self._area(section)}
        self.plant |= {"conductivity": rounded(conductivity), "capacity": rounded(per_volume)}
        self.volume, self.per_volume = section * self.length, per_volume
        self.conductance = conductivity * section / self.length
        self.time = self.volume * per_volume / self.conductance * draft.spread(0.15, 0.6)
        """In which it answers."""
        self.level = rounded(draft.spread(20, 700))
        self.plant["a"] = [rounded(self.conductance * draft.spread(0.05, 5)) for _ in range(2)]
        self.plant["initial"] = draft.pick({0.0: 3, rounded(self.level / 2): 1})
        self.has_centre = self.shape in ("cylinder", "sphere")
        if self.has_centre:
            self.plant["a"][0] = 0.0
        if self.shape == "layers":
            self._add_layers(conductivity, per_volume)
        self.inlet = 1 if self.has_centre else 0
        if self.shape in ("tube", "reactor"):
            self._add_flow()
        elif draft.has("end capacity", 0.2):
            capacity = rounded(self.volume * per_volume * draft.spread(0.01, 0.5))
            self.plant["end_capacity"] = [0.0, capacity]
        if draft.has("reaction", 0.4):
            self.plant["reaction"] = rounded(-draft.spread(0.05, 0.8) / self.time)
        self.duration = rounded(self.time * draft.between(4, 20), 2)
        self.power = self.level * self.volume * per_volume / self.time
        sensors = {"watched": {"x": rounded(draft.between(0.2, 0.8))}}
        self.data: Keys = {"samples": 1, "plant": self.plant, "sensor": sensors}
        self.data["solver"] = {"duration": self.duration}

    def _area(self, section: float) -> float | str:
        place, ratio = rounded(self.draft.between(0.2, 0.8)), rounded(self.draft.spread(0.1, 5))
        return {
            "taper": f"{section} * (1 + {rounded(ratio**0.5 - 1)} * x)^2",
            "shoulder": f"{section} * where(x < {place}, 1, {ratio})",
            "pipe": f"{section} * ({rounded(place / 2)} + x)",
            "cylinder": f"2 * {section} * x",
            "sphere": f"3 * {section} * x^2",
        }.get(self.shape, section)

    def _add_layers(self, conductivity: float, per_volume: float) -> None:
        draft = self.draft
        place = rounded(draft.between(0.15, 0.7))
        beyond = rounded(place + draft.spread(0.01, 0.25)) if draft.has("three layers", 0.5) else 2
        within = f"{place} < x < {beyond}"
        for key, own in [("conductivity", conductivity), ("capacity", per_volume)]:
            other = rounded(own * draft.spread(0.05, 5))
            self.plant[key] = f"where({within}, {other}, {rounded(own)})"
        if draft.has("hot layer", 0.3):
            self.plant["initial"] = f"where({within}, {self.level}, 0)"
        self.interface = place

    def _add_flow(self) -> None:
        """It enters by Danckwerts's condition."""
        peclet = self.draft.spread(2, 1000)
        self.draft.has(f"Péclet 1e{int(math.log10(peclet))}")
        carried = peclet * self.conductance
        self.time = self.volume * self.per_volume / carried * 0.4
        self.plant["velocity"] = rounded(0.4 * self.length / self.time)
        self.plant["a"] = [rounded(carried), 0.0]
        if self.draft.has("backwards", 0.2):
            self.plant["velocity"] *= -1
            self.plant["a"], self.inlet = self.plant["a"][::-1], 1

    def moment(self) -> float:
        return rounded(self.duration * self.draft.between(0.2, 0.7), 5)

    def add_heat(self) -> None:
        draft, level = self.draft, self.level
        size = rounded(self.per_volume * level / self.time * draft.spread(0.03, 0.5))
        when, place = self.moment(), rounded(draft.between(0.2, 0.7))
        glow = f"((z + 293)^4 - 293^4) / {rounded((level + 293) ** 4 - 293**4)}"
        energy = rounded(1.5 / (1 / 293 - 1 / (293 + level)))
        threshold = rounded(level * draft.between(0.15, 0.5))
        kelvin, zone = f"(293 + min(z, {2 * level}))", f"{place} < x < {rounded(place + 0.1)}"
        inside = {
            "radiation": f"-{size} * {glow}",
            "arrhenius": f"{size} / 30 * exp({energy} / 293 - {energy} / {kelvin})",
            "convection": f"-{size} * z / {level} * abs(z / {level})^0.25",
            "fan": f"-where(z > {threshold}, {size}, 0) * z / {level}",
            "pulse": f"{size} * 8 * ({when} < t < {rounded(when + self.time / 8, 6)})",
            "zone": f"where({zone}, 5 * {size} * (1 - z / {level}), 0)",
        }
        kind = draft.pick(_HEATS)
        if kind and draft.has(kind):
            self.plant["heat"] = inside[kind]
        size = rounded(self.conductance * level * draft.spread(0.2, 4))
        at_end = {
            "end radiation": f"-{size} * {glow}",
            "end fan": f"-{size} * (z > {threshold})",
            "end wave": f"{size} * (0.3 * sin(t / {rounded(self.time / 2)}) - z / {level})",
        }
        kind = draft.pick(_END_HEATS)
        if kind and draft.has(kind):
            self.plant["end_heat"] = [0.0, at_end[kind]]

    def add_load(self, is_alone: bool) -> None:
        draft = self.draft
        keys: Keys = {"kind": draft.pick({"constant": 2, "sine": 1})}
        size = self.level * (1 if is_alone else -0.2)
        if keys["kind"] == "sine":
            keys["frequency"] = rounded(draft.between(0.03, 0.2) / self.time)
        elif not is_alone:
            keys["start"] = self.moment()
        if draft.has("load inside", 0.3):
            keys |= {"profile": "2 * x", "amplitude": rounded(0.3 * size / self.level * self.power)}
        else:
            # The reference's iteration cannot find a heat at an imposed end.
            may_impose = self.shape != "reactor" and not (self.inlet and "end_heat" in self.plant)
            if is_alone and may_impose and draft.has("imposed", 0.4):
                self.plant["imposed"] = [self.inlet == 0, self.inlet == 1]
            keys |= {"end": self.inlet, "amplitude": rounded(size * self.plant["a"][self.inlet])}
        self.data["disturbance"] = [keys]

    def add_controller(self, law: str) -> None:
        draft, gain = self.draft, rounded(0.5 * self.power / self.level)
        sensor = self.data["sensor"]["probe"] = {
            "x": abs(self.inlet - draft.pick({0.05: 1, 0.2: 1}))
        }
        heater = ("left", "right")[self.inlet]
        if draft.has("heater inside", 0.4):
            heater, low = "band", rounded(max(sensor["x"] - 0.15, 0.03))
            band = {"profile": f"where({low} < x < {rounded(low + 0.17)}, 1 / 0.17, 0)"}
            self.data["actuator"] = {heater: {"x": low + 0.04} if draft.chance(0.3) else band}
        keys = {
            "pi": {"law": law, "kp": gain, "ki": rounded(0.4 * gain / self.time)},
            "pid": {"law": law, "kp": gain, "ki": rounded(0.4 * gain / self.time)}
            | {"kd": rounded(0.05 * gain * self.time), "filter_time": rounded(0.05 * self.time)},
            "thermostat": {
                "law": law,
                "band": rounded(0.1 * self.level),
                "on": rounded(self.power),
            },
            "paper": {"k": gain, "gamma": rounded(0.1 * gain / self.time)}
            | {"alpha": rounded(0.1 / self.time)},
        }[law]
        keys |= {"reads": ["probe"], "drives": [heater], "min_input": 0.0}
        keys |= {"max_input": rounded(self.power * draft.between(1, 2))}
        keys["sample_time"] = rounded(self.time * draft.spread(0.02, 0.1), 2)
        self.data["controller"] = {"c": keys}
        self.data["setpoint"] = [{"kind": "constant", "amplitude": self.level}]

    def add_metrics(self) -> None:
        far = ("right", "left")[self.inlet]
        if self.shape == "layers" and self.draft.has("sensor at the interface", 0.5):
            self.data["sensor"]["watched"]["x"] = self.interface
        self.data["metric"] = {
            "hottest": {"of": "watched", "take": "max", "stop": self.duration},
            "midway": {"of": "watched", "take": "final", "stop": self.moment()},
            "far_end": {"of": far, "take": "rms", "tail": True},
            "soaked": {"of": far, "take": "integral"},
        }
        if self.shape == "layers" and self.data["sensor"]["watched"]["x"] == self.interface:
            # Where the start jumps, the reference's first value is a mean by capacity. The true
            # one is a mean by effusivity, which it reaches an instant later.
            self.data["metric"]["hottest"]["start"] = self.duration / 1000
        if "controller" in self.data:
            self.data["metric"]["energy"] = {"of": "u0", "take": "integral"}

    def to_diffusion_form(self) -> None:
        """Inputs inside are then rates of z."""
        plant, capacity = self.plant, self.volume * self.per_volume
        conductivity, area = plant.pop("conductivity"), plant.pop("area")
        plant |= {"diffusion": conductivity / plant.pop("capacity"), "b": conductivity * area}
        if "heat" in plant:
            plant["heat"] = f"({plant['heat']}) / {rounded(self.per_volume)}"
        for keys in self.data["disturbance"]:
            keys["amplitude"] /= capacity if "profile" in keys else 1
        for keys in self.data.get("actuator", {}).values():
            keys["gain"] = 1 / capacity


def body(number: int) -> Case:
    draft = Draft(number + (6 << 120))
    made, law = _Body(draft), draft.pick(_LAWS)
    made.add_heat()
    made.add_load(is_alone=law is None)
    if law and draft.has(law):
        made.add_controller(law)
    made.add_metrics()
    if made.shape == "reactor":
        made.to_diffusion_form()
    return Case(made.data, traits=tuple(draft.traits))

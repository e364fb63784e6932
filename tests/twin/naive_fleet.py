"""GreedyStart for fleets, options and buffers, with no plan and no SimPy.

Drives take no time and jobs all flow one way, so no estimate and no look-ahead is needed: a free vehicle takes the
first job that can move. Only the random draws are shared with the twin.
"""

import random
from dataclasses import dataclass

from scenarios.load import parse_scenario
from tests.twin.study_cases import exponential, without_travel
from twin.plant.luck import Luck


@dataclass
class Item:
    name: str
    type: str
    at: str = "In"
    step: int = -1
    ready: float = 0.0


class NaiveFleet:
    def __init__(self, scenario, seed):
        self.scenario, self.luck = scenario, Luck(seed)

    @classmethod
    def random(cls, seed, features):
        rng, stages = random.Random(seed), [["S1", "S2"], ["S3", "S4"]]
        data = without_travel(
            {name: rng.randint(1, 2) for stage in stages for name in stage}, {"A": ["S1"]}, 1
        ).to_dict()
        data["vehicle"] = {"count": rng.randint(2, 3) if "fleet" in features else 1, "unload_time": exponential(3)}
        for station in data["stations"]:
            station["buffer"] = rng.randint(0, 2) * ("buffer" in features)

        def step(stage):
            names = rng.sample(stage, 2 if "options" in features else 1)
            return {"options": [{"station": name, "time": exponential(8)} for name in names]}

        data["job_types"] = [{"name": kind, "count": 4, "route": list(map(step, stages))} for kind in "AB"]
        return cls(parse_scenario(data), seed)

    def run(self):
        """The times of all drops, sorted."""
        line, now, drops = self.scenario, 0.0, []
        items = [Item(f"{kind.name}-{n + 1}", kind.name) for kind in line.job_types for n in range(kind.count)]
        machines = {name: [0.0] * capacity for name, capacity in line.capacities.items()}
        aboard = []
        while items or aboard:
            for _, item in [one for one in aboard if one[0] <= now]:
                if item.at != "Out":
                    free = machines[item.at]
                    work = self.draw(line.stops[item.type][item.step][item.at], "process", item)
                    item.ready = free[free.index(min(free))] = max(now, min(free)) + work
            aboard = [one for one in aboard if one[0] > now]
            moves = [
                ((line.locations.index(item.at), item.type, number, item.ready), item, target)
                for item in items
                if item.ready <= now
                for number, target in enumerate(line.targets(item.type, item.step, item.at))
                if target == "Out" or sum(other.at == target for other in items) < line.places[target]
            ]
            if moves and len(aboard) < line.vehicle.count:
                _, item, target = min(moves, key=lambda move: move[0])
                drops.append(now + self.draw(line.vehicle.unload_time, "unload", item))
                item.at, item.step, item.ready = target, item.step + 1, float("inf")
                aboard.append((drops[-1], item))
                items = [other for other in items if other.at != "Out"]
            elif items or aboard:
                now = min(time for time in [*(item.ready for item in items), *drops] if time > now)
        return sorted(drops)

    def draw(self, duration, what, item):
        station = self.scenario.routes[item.type][item.step].options[0].station if item.step >= 0 else ""
        return self.luck.draw(duration, what, item.name, station, 1)

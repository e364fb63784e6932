"""Who waits for whom on a line that cannot finish."""

from twin.plant.line import Plant, Workpiece

_NAMED = 4


def _names(parts: list[Workpiece]) -> str:
    more = f" and {len(parts) - _NAMED} more" if len(parts) > _NAMED else ""
    return ", ".join(part.name for part in parts[:_NAMED]) + more


def _obstacle(plant: Plant, part: Workpiece) -> str:
    target = plant.destination(part)
    here = plant.stations.get(part.location or "")
    if here and here.dead:
        return "stuck in a station that is down"
    if target in plant.stations and plant.stations[target].dead:
        return f"waiting for {target}, which is down"
    if target in plant.contents and len(plant.contents[target]) == plant.scenario.capacities[target]:
        return f"waiting for {target}, which holds {_names(plant.contents[target])}"
    if plant.cargo:
        return f"waiting for the AGV, which holds {plant.cargo.name}"
    return f"waiting to go to {target}, behind jobs that the plan puts first"


def diagnose(plant: Plant) -> str:
    cancelled = {record.job for record in plant.log if record.event == "cancel"}
    groups: dict[tuple[str, str], list[Workpiece]] = {}
    for part in sorted(plant.parts.values(), key=lambda part: part.location == plant.scenario.source):
        if part.name not in cancelled:
            place = "on the AGV" if part.location is None else f"at {part.location}"
            groups.setdefault((place, _obstacle(plant, part)), []).append(part)
    dead = [name for name, machine in plant.stations.items() if machine.dead]
    cause = f": {' and '.join(dead)} never {'returns' if len(dead) == 1 else 'return'}" if dead else ""
    lines = [f"  {_names(parts)} {place}: {obstacle}" for (place, obstacle), parts in groups.items()]
    return "\n".join([f"The line cannot finish{cause}.", *lines])

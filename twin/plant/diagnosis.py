"""Who waits for whom on a line that cannot finish."""

from twin.plant.line import Plant, Workpiece

_NAMED = 4


def _names(parts: list[Workpiece]) -> str:
    more = f" and {len(parts) - _NAMED} more" if len(parts) > _NAMED else ""
    return ", ".join(part.name for part in parts[:_NAMED]) + more


def _closed(plant: Plant, target: str) -> str | None:
    if target in plant.stations and plant.stations[target].dead:
        return f"{target}, which is down"
    return f"{target}, which holds {_names(plant.occupants(target))}" if plant.is_full(target) else None


def _obstacle(plant: Plant, part: Workpiece) -> str:
    here = plant.stations.get(part.location or "")
    if here and here.dead:
        return "stuck in a station that is down"
    closed = {
        target: _closed(plant, target) for target in ([part.bound_for] if part.bound_for else plant.destinations(part))
    }
    if all(closed.values()):
        return f"waiting for {', or '.join(filter(None, closed.values()))}"
    if len(loads := [agv.cargo for agv in plant.vehicles if agv.cargo]) == len(plant.vehicles):
        return f"waiting for {'the AGVs, which hold' if loads[1:] else 'the AGV, which holds'} {_names(loads)}"
    if why := next(filter(None, closed.values()), None):
        return f"waiting for {why}, or for a plan that uses an alternative"
    return f"waiting to go to {' or '.join(closed)}, behind jobs that the plan puts first"


def diagnose(plant: Plant) -> str:
    cancelled = {record.job for record in plant.log if record.event == "cancel"}
    groups: dict[tuple[str, str], list[Workpiece]] = {}
    for part in sorted(plant.parts.values(), key=lambda part: part.location == plant.scenario.source):
        if part.name not in cancelled:
            place = (
                next((f"on {plant.called(agv)}" for agv in plant.vehicles if agv.cargo is part), None)
                or f"at {part.location}"
            )
            groups.setdefault((place, _obstacle(plant, part)), []).append(part)
    dead = [name for name, machine in plant.stations.items() if machine.dead]
    cause = f": {' and '.join(dead)} never {'returns' if len(dead) == 1 else 'return'}" if dead else ""
    if flat := [reason for reason in plant.refusals if reason.endswith("is flat")]:
        return f"The line cannot finish: {flat[0]}. It needs a larger reserve, or drives that vary less."
    lines = [f"  {_names(parts)} {place}: {obstacle}" for (place, obstacle), parts in groups.items()]
    return "\n".join([f"The line cannot finish{cause}.", *lines])

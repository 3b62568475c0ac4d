"""What else in a crack fleet calls for action, beside a unit that nears its limit."""

from wearline.engine.remarks import has_remark
from wearline.kinds.crack.forecast.candidates import SIGNAL
from wearline.kinds.crack.forecast.sized import JUMP
from wearline.measures.clock import describe_time
from wearline.stages.fleet import Fleet
from wearline.tables.optional_columns import texts


def crack_alerts(fleet: Fleet) -> dict[str, tuple[str, str]]:
    """A detection, a jump in size or an overdue runaway calls for action, whatever life the ensemble still gives."""
    rows = fleet["fitness_for_service"].dropna(subset="detected_at")
    causes = {}
    for unit, sensor, time in zip(rows["unit"], texts(rows, "detected_by"), rows["detected_at"], strict=True):
        when = describe_time(time, fleet.dated)
        causes[f"detection in {unit} at {when}"] = (
            str(unit),
            f"{sensor or 'A check'} detected a crack in {unit} at {when}.",
        )
    fits = fleet["ffm_forecasts"]
    overdue = fits[(fits["status"] == "overdue") & (fits["indicator"] == SIGNAL)]
    for unit, cycle in zip(overdue["unit"], overdue["cycle"], strict=True):
        message = f"A fit to the signal of {unit} has passed its time of failure: inspect it."
        causes[f"runaway in cycle {cycle} of {unit}"] = (str(unit), message)
    paths = fleet["point_forecasts"]
    jumped = paths[has_remark(paths, JUMP)]
    for unit, cycle in zip(jumped["unit"], jumped["cycle"], strict=True):
        message = f"The last crack size of {unit} is far above its trend: measure it again."
        causes[f"jump in cycle {cycle} of {unit}"] = (str(unit), message)
    return causes

"""What else in a corrosion fleet calls for action, beside a unit that nears its limit."""

import pandas as pd

from wearline.engine.remarks import has_remark
from wearline.kinds.corrosion.forecast.amend import OPEN_CIRCUIT
from wearline.measures.wording import number
from wearline.stages.fleet import Fleet

DATED_ACTION_DAYS = 30.0


def corrosion_alerts(fleet: Fleet) -> dict[str, tuple[str, str]]:
    """A probe that corrodes faster than it should or has broken, and a structure that is due for inspection."""
    causes = {}
    units = fleet["rul_forecasts"]
    ended = units[units["status"].isin(["limit_reached", "retired"])]
    alarms = fleet["anomaly_states"].query("state == 'alarm' and direction == 'up'")
    for row in alarms[~alarms["unit"].isin(ended["unit"])].to_dict("records"):
        why = "unusual weather" if row["leading_feature"] == "climate_effect" else "more than age and weather explain"
        message = f"{row['unit']} corrodes faster than its healthy baseline: {why}."
        causes[f"anomaly/{row['unit']}/{row['cycle']}"] = (row["unit"], message)
    for row in ended[has_remark(ended, OPEN_CIRCUIT)].to_dict("records"):
        causes[f"open_circuit/{row['unit']}/{row['cycle']}"] = (row["unit"], f"{row['unit']}: {row['reason']}.")

    horizon = fleet.config.action_horizon or (DATED_ACTION_DAYS if fleet.dated else 0.0)
    structures = fleet["structure_forecasts"]
    left = structures["rul_p05"]
    if fleet.dated and len(structures):  # alerts go by today, which may be long after the last reading
        left = (structures["due_p05"] - pd.Timestamp.now("UTC")).dt.total_seconds() / 86_400
    for row in structures[left <= horizon].to_dict("records"):
        message = (
            f"Inspect {row['structure']}: at the last reading of {row['governing_unit']}, the lower bound of "
            f"its remaining life was {number(row['rul_p05'])} {row['time_unit']}."
        )
        causes[f"structure/{row['structure']}"] = (row["governing_unit"], message)
    return causes

"""The state of each machine now, and the alerts that it raises beside those of its forecast."""

import numpy as np
import pandas as pd

from wearline.kinds.kind import Fleet
from wearline.kinds.vibration.series import restarts_until


def machine_states(
    states: pd.DataFrame, faults: pd.DataFrame, features: pd.DataFrame, events: pd.DataFrame
) -> pd.DataFrame:
    def since_repair(rows: pd.DataFrame) -> pd.DataFrame:
        is_current = restarts_until(events, rows) == restarts_until(events, rows.assign(time=np.inf))
        kept: pd.DataFrame = rows[is_current].astype({"unit": "str", "point": "str"})
        return kept

    spectra = features.loc[(features["source"] != "overall") & features["is_trended"], ["unit", "point", "time"]]
    found = since_repair(faults).merge(since_repair(spectra.drop_duplicates(["unit", "point"], keep="last")))
    names = found.groupby("unit")["fault"].agg(lambda each: " ".join(sorted(set(each))))
    latest = since_repair(states.drop_duplicates("unit", keep="last")).reset_index(drop=True)
    return latest.assign(faults=latest["unit"].map(names).astype("str"))


def alerts(fleet: Fleet) -> dict[str, tuple[str, str]]:
    """A monthly trend does not see abrupt faults, so these alert whatever the forecast says."""
    forecasts = fleet["rul_forecasts"]
    retired = set(forecasts.loc[forecasts["status"] == "retired", "unit"])
    causes = {}
    for state in fleet["machine_states"].to_dict("records"):
        if (unit := state["unit"]) in retired:
            continue
        if state["zone"] == "D" or state["alarm"] == "fault":
            level = "in zone D" if state["zone"] == "D" else "at its fault level"
            causes[f"vibration_level:{unit}"] = (unit, f"{unit} {state['point']}".strip() + f" is {level}.")
        elif state["change_advisory"]:
            place = f"{unit} {state['advisory_point']}".strip()
            causes[f"change_advisory:{unit}"] = (unit, f"{place} has risen well above the start of its cycle.")
    return causes

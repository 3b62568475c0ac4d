"""What else in a vibration fleet calls for action, beside a unit that nears its limit."""

from wearline.stages.fleet import Fleet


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

"""The stage that keeps the update schedule, and sums up each cycle."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wearline.kinds.fouling.forecast.fitting import BENT, fit_form
from wearline.kinds.fouling.forecast.forms import FORMS, Form
from wearline.kinds.fouling.forecast.plateaus import never_probability
from wearline.kinds.fouling.forecast.problem import forms_of, whole_cycles
from wearline.kinds.fouling.forecast.ranking import MOST_POINTS, Stretches, rank_stretches
from wearline.kinds.fouling.studies.schedule import Schedule, run_schedule
from wearline.kinds.fouling.tables import FOULING_CYCLES, SELECTION_HISTORY
from wearline.stages.fleet import Fleet

CYCLES_A_TASK = 100
FROM_ZERO_SHARE = 0.2  # of the highest level: a cycle that opens below it started clean


def selection_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config, cycles, paths = fleet.config, whole_cycles(fleet), fleet.paths.table
    schedule = Schedule(forms_of(fleet), config.first_update, config.update_every, config.selection_weight)
    batches = list(cycles.batches(np.flatnonzero(cycles.count >= config.first_update), CYCLES_A_TASK))
    updates = fleet.map(run_schedule, ((schedule, part) for _, part in batches), "Replaying the update schedule")
    parts = [rows.assign(path=which[rows["stretch"]]) for (which, _), rows in zip(batches, updates, strict=True)]
    if not any(len(part) for part in parts):
        return {}
    history = pd.concat(parts, ignore_index=True)
    start = paths["start"].to_numpy()[history["path"]]
    history = history.assign(
        unit=pd.Categorical(paths["unit"])[history["path"].to_numpy()],
        cycle=paths["cycle"].to_numpy()[history["path"]],
        time=start + history["age"],
        selected_at=start + history["selected_age"],
    )

    tasks = ((schedule.forms, part) for _, part in batches)
    whole: pd.DataFrame = pd.concat(fleet.map(_sum_up, tasks, "Fitting whole cycles"))
    whole.index = pd.Index(np.concatenate([which for which, _ in batches]), name="path")
    whole = whole.join(paths[["unit", "cycle", "start"]]).assign(readings=cycles.count[whole.index])
    whole["never_probability"] = never_probability(fleet.paths)[whole.index]

    last = history.drop_duplicates("path", keep="last").set_index("path")
    warned = history.dropna(subset="warning").drop_duplicates("path", keep="last").set_index("path")
    own = history[history["model"].to_numpy() == whole["model"].reindex(history["path"]).to_numpy()]
    whole = whole.join(last[["leading_curve", "state", "selected_age", "selected_at"]], how="inner").assign(
        mean_prognosis_criterion=own.groupby("path")["prognosis_criterion"].mean(),
        coverage=own.groupby("path")["coverage"].mean(),
        warning=warned["warning"],
        warned_at=warned["time"],
    )
    return {
        "selection_history": history[SELECTION_HISTORY.names],
        "fouling_cycles": whole[FOULING_CYCLES.names].reset_index(drop=True),
    }


def _sum_up(task: tuple[Sequence[Form], Stretches]) -> pd.DataFrame:
    forms, cycles = task
    model = np.empty(len(cycles), object)
    for rows, ranking in rank_stretches(forms, cycles):
        model[rows] = np.array([form.name for form in forms], object)[ranking.leader]

    series = cycles.series(np.minimum(cycles.count, MOST_POINTS))
    from_zero = np.abs(series.y[:, 0]) < FROM_ZERO_SHARE * series.y.max(axis=1)
    tied, free = (fit_form(FORMS[name], series) for name in ("asymptotic", "asymptotic_offset"))
    found = {
        name: np.where(from_zero, tied.curves[name][:, 0], free.curves[name][:, 0]) for name in tied.curves.parameters
    }
    bends = (found["a"] > 0) & (np.log(found["c"] * series.age) > BENT)
    bends &= ~np.where(from_zero, tied.is_on_bound, free.is_on_bound)
    shape = {name: np.where(bends, found[name], np.nan) for name in ("asymptote", "time_constant")}
    return pd.DataFrame({"model": pd.array(model, "str"), **shape})

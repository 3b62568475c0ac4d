"""A version's findings in sentences: which models won, how far to trust them, and what changed."""

from typing import Any

import pandas as pd

from wearline.engine.backtest.scores import BLEND, coverage_fault
from wearline.measures.wording import counted, listed, number, percent
from wearline.paths.sample import Sample
from wearline.planning.changes import moved_units

FEW_UNITS = 8
NOTABLE_SHIFT = 0.1  # of the remaining life
THIN_EVIDENCE = {
    "few_failures": "rest on fewer than five failures",
    "lower_levels": "were sized on lower levels, since too few units have failed: nothing shows the last of the way",
    "pretrained": "rest on a model trained on simulated fleets, since too few units have failed to test it",
    "model_only": "rest on the laws alone, which nothing in this fleet has tested yet",
    "age_prior": "rest on age and the rest of the fleet, because their readings show no trend",
    "life_distribution": "rest on age alone, because they have too few readings",
    "near_failures": "rest on cycles that came near the limit, since too few have reached it",
    "stated_spreads": "rest on the spreads stated in the configuration",
    "load_variation": "leave out the scatter of material and flaw, since no key has a distribution",
    "fixed_inputs": "leave out the scatter of material and flaw, since no key has a distribution",
}
ENGINE_EVIDENCE = ("failures", "few_failures", "near_failures", "lower_levels", "pretrained", "model_only")
STATUS_WORDS = {
    "ok": "with a forecast",
    "limit_reached": "at the limit",
    "no_trend": "with no trend",
    "too_few_readings": "with too few readings",
    "retired": "retired",
    "error": "in error",
}


def status_sentence(forecasts: pd.DataFrame) -> str:
    counts = forecasts["status"].value_counts()
    parts = [f"{counts[status]:,} {words}" for status, words in STATUS_WORDS.items() if status in counts]
    return f"{counted(len(forecasts), 'unit')}: {listed(parts)}."


def cautions(forecasts: pd.DataFrame, backtests: pd.DataFrame) -> list[str]:
    counts = forecasts["calibration"].value_counts()
    found = [
        f"Little evidence for {counted(counts[name], 'unit')}: the intervals {words}."
        for name, words in THIN_EVIDENCE.items()
        if name in counts
    ]
    if not len(backtests):
        found.append("No backtest is possible yet, so the intervals have not been checked on this fleet.")
    elif fault := coverage_fault(backtests):
        found.append(fault)
    elif (units := backtests["units"].iloc[0]) < FEW_UNITS:
        found.append(f"The backtest has only {counted(units, 'unit')}, too few to confirm the coverage.")
    return found


def model_table(selection: pd.DataFrame, weights: pd.DataFrame, backtests: pd.DataFrame) -> pd.DataFrame:
    """A row for each candidate: its mean in-sample weights, its part in the ensemble, and its backtest."""
    paths = max(int(selection["selected"].sum()), 1)
    in_sample = selection.groupby("model")[["aicc_weight", "bic_weight", "selected"]].sum() / paths
    blended = weights.groupby("model")["weight"].sum() / max(weights["weight"].sum(), 1e-300)
    tested = backtests.set_index("model")[["coverage", "late_share", "interval_score"]]
    table = in_sample.join(blended, how="outer").join(tested, how="outer").rename_axis("model").reset_index()
    order = ["is_blend", "weight", "aicc_weight"]
    return table.assign(is_blend=table["model"] == BLEND).sort_values(order, ascending=False, ignore_index=True)


def selection_sentences(models: pd.DataFrame, weights: pd.DataFrame, backtests: pd.DataFrame) -> list[str]:
    found = []
    if models["selected"].max() > 0:
        best = models.nlargest(1, "selected").iloc[0]
        found.append(f"The {best['model']} law has the best AICc on {percent(best['selected'])} of the paths.")
    if len(weights) and not (weights["calibration"].isin(ENGINE_EVIDENCE)).any():
        found = [f"The forecast comes from the configured model, {listed(list(weights['model'].unique()))}."]
    elif len(weights):
        leaders = models[models["weight"] > 0].head(2)
        named = listed([f"{name} ({percent(share)})" for name, share in leaders[["model", "weight"]].to_numpy()])
        units = int(weights["evidence_units"].max())
        has_ended = not weights["calibration"].isin(["lower_levels", "pretrained"]).all()
        target = "the ends of life" if has_ended else "lower levels"
        why = f"they were tried on {target} of {counted(units, 'unit')}, held out" if units else "none is tested yet"
        found.append(f"The forecast blends its candidates, led by {named}: {why}.")
    if len(backtests):
        blend = backtests.iloc[0]
        what = "failures" if blend["target"] == "failure" else "crossings of a lower level"
        found.append(
            f"Replayed {counted(blend['cases'], 'time')} on the {what} of {counted(blend['units'], 'unit')}, "
            f"its 90 % interval held {percent(blend['coverage'])} of the outcomes, "
            f"and {percent(blend['late_share'])} came before its lower bound."
        )
    return found


def sample_sentences(sample: Sample | None) -> list[str]:
    if sample is None:
        return []
    return [f"All this, and the life of the population, was learnt from a sample of {len(sample.weights):,} units."]


def change_sentences(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    moved = moved_units(old, new)
    notable = moved["shift"].abs() > NOTABLE_SHIFT * moved["rul_p50_old"]
    sooner = moved[notable & (moved["change"] == "sooner")]
    reached = (moved["status_new"] == "limit_reached") & (moved["status_old"] != "limit_reached")
    units = dict(zip(new["unit"], new["time_unit"], strict=True))
    groups: dict[str, Any] = {
        "reached the limit": moved.loc[reached, "unit"],
        "now due sooner": [f"{unit} (by {number(-by)} {units[unit]})" for unit, by in sooner[["unit", "shift"]].values],
        "now due later": moved.loc[notable & (moved["change"] == "later"), "unit"][::-1],
        "began a new cycle": moved.loc[moved["change"] == "new_cycle", "unit"],
        "changed status": moved.loc[(moved["change"] == "status") & ~reached, "unit"],
        "added": moved.loc[moved["change"] == "added", "unit"],
        "removed": moved.loc[moved["change"] == "removed", "unit"],
    }
    found = [f"{len(names):,} {what}: {listed(list(names), 3)}." for what, names in groups.items() if len(names)]
    return found or ["No forecast moved by more than a tenth."]

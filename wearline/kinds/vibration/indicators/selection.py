"""From features to the indicators that the engine forecasts, and their limits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.errors import ConfigError
from wearline.inputs.readers.reader import join_frames
from wearline.kinds.vibration.config import METERED, VibrationConfig
from wearline.kinds.vibration.indicators.quantities import FEATURES, LINES
from wearline.kinds.vibration.indicators.ranking import rank_indicators
from wearline.kinds.vibration.indicators.repairs import proposed_repairs, with_applied
from wearline.kinds.vibration.settings import of_unit
from wearline.kinds.vibration.studies.condition import alarm_levels
from wearline.kinds.vibration.tables import HOUR_METERS
from wearline.numerics.arrays import constant_text
from wearline.paths.clocks import UsageClock, read_meters
from wearline.paths.cycles import cycle_numbers, restarts_until
from wearline.paths.indicators import as_indicators
from wearline.paths.level_changes import find_level_changes
from wearline.paths.limits import point_limits
from wearline.paths.observations import Observed
from wearline.stages.fleet import Fleet
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import INDICATORS

LEAST_FINISHED = 3
LEAST_COVER = 0.5  # of a unit's readings must give its running hours


def meters_of(fleet: Fleet) -> tuple[UsageClock, pd.DataFrame]:
    """The clock of the units that are forecast in running hours, and the table `hour_meters`."""
    features = fleet["vibration_features"]
    if "running_hours" not in features or not features["running_hours"].notna().any():
        return UsageClock(), empty_frame(HOUR_METERS)
    clock, meters = read_meters(features[["unit", "time"]].assign(meter=features["running_hours"]), fleet.dated)
    is_used = (
        meters["unit"].isin(clock.units) & (meters["cover"] >= LEAST_COVER) & (fleet.config.time_basis == "metered")
    )
    meters = meters.assign(running_hours=meters["reading"], recent_hours_per_day=meters["pace"], is_used=is_used)
    return clock.only(meters["unit"][is_used]), meters[HOUR_METERS.names]


def limits_of(feature: str, levels: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """`unit, point, limit`, for each row of `alarm_levels`. A point's own limit is one of the limited feature."""
    config, places = fleet.config, levels[["unit", "point"]].astype("str")
    series = places.assign(indicator=feature, point=places["point"] if feature == config.limited else feature)
    stated = point_limits(series, fleet.stored("units"), config)["limit"]
    limit = pd.Series(config.indicator_limits.get(feature), levels.index, float)
    if feature == config.overall:
        limit = (limit if feature == config.limited else stated.fillna(limit)).fillna(levels[config.target])
    elif feature == config.limited:
        own = of_unit(fleet["units"], "limit", levels["unit"]).astype(float)
        limit = stated.fillna(own).fillna(limit).fillna(config.limit or np.nan)
    else:
        limit = stated.fillna(limit)
    return places.assign(limit=limit)


def with_limits(observed: Observed, limits: pd.DataFrame | None) -> Observed:
    """`limits` is `unit, point, indicator, limit`, and takes the place of every other limit. Directions stay."""
    config = observed.config
    directions = {name: own.model_copy(update={"limit": None}) for name, own in config.limits.items()}
    return replace(
        observed,
        config=config.model_copy(update={"limit": None, "limits": directions}),
        units=observed.units.drop(columns="limit", errors="ignore"),
        unit_rows=None if observed.unit_rows is None else observed.unit_rows.drop(columns="limit", errors="ignore"),
        series_limits=limits,
    )


def indicator_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config, features = fleet.config, fleet["vibration_features"]
    if not len(features):
        return {}
    levels, (clock, meters) = alarm_levels(features, fleet.stored("units"), config), meters_of(fleet)
    measured = [name for name in FEATURES if name in features and features[name].notna().any()]
    trended = features if features["is_trended"].all() else features[features["is_trended"].astype(bool)]

    def trend(name: str) -> pd.DataFrame:
        values = trended[name] / config.factor(name) if name in measured else np.nan
        rows = trended[["unit", "point", "time"]].assign(value=values)
        return as_indicators(rows if config.factor(name) == 1 else _unrounded(rows), name)

    limits = {name: limits_of(name, levels, fleet) for name in dict.fromkeys([*measured, config.limited])}
    watched = trend(config.limited)
    changes = find_level_changes(
        with_limits(fleet.observed(watched), limits[config.limited].assign(indicator=config.limited))
    )
    proposals = proposed_repairs(fleet, watched, limits[config.limited], changes)
    events = with_applied(fleet.logged_events, proposals)
    is_metered = np.isfinite(clock.pace(changes["unit"])) & np.isnan(clock.pace(watched["unit"])).any()
    ranking = _ranking(trended, measured, events)
    has_failures = (events["event"] == "failure").sum() >= 2
    ranking["can_be_forecast"] = [bool(has_failures or limits[name]["limit"].count()) for name in ranking["indicator"]]
    chosen = _chosen(config, ranking, measured)
    parts = [watched if name == config.limited else trend(name) for name in chosen]
    return {
        "alarm_levels": levels,
        "proposed_repairs": proposals,
        "level_changes": changes.assign(
            indicator=changes["indicator"].astype("str") + np.where(is_metered, METERED, "")
        ),
        "hour_meters": meters,
        "indicator_ranking": ranking.assign(selected=ranking["indicator"].isin(chosen)),
        "indicators": _by_time_basis(parts, clock),
    }


def _unrounded(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the last digit's worth of error that converting there and back has added."""
    step = 10.0 ** (np.floor(np.log10(rows["value"].clip(lower=1e-100))) - 12)
    return rows.assign(value=(rows["value"] / step).round() / (1 / step).round().where(step < 1, 1 / step))


def _ranking(rows: pd.DataFrame, names: list[str], events: pd.DataFrame) -> pd.DataFrame:
    rows = rows[["unit", "point", "time", *names]].assign(cycle=cycle_numbers(events, rows))
    log = events.astype({"unit": "str"})
    failed_at = log[log["event"] == "failure"].groupby("unit", as_index=False)[["time"]].max()
    is_finished = restarts_until(events, rows) < restarts_until(events, rows[["unit"]].assign(time=np.inf))
    is_finished |= rows["time"].to_numpy() <= of_unit(failed_at, "time", rows["unit"]).to_numpy(float)
    finished = rank_indicators(rows[is_finished], names).assign(basis="finished_cycles")
    finished = finished[finished["paths"] >= LEAST_FINISHED]
    others = rank_indicators(rows, [name for name in names if name not in set(finished["indicator"])])
    table = pd.concat([finished, others.assign(basis="all_cycles")])
    table = table.sort_values("score", ascending=False, kind="stable", ignore_index=True)
    return table.assign(rank=np.arange(1, len(table) + 1))


def _chosen(config: VibrationConfig, ranking: pd.DataFrame, measured: list[str]) -> list[str]:
    if config.indicator == "auto":
        usable = ranking[ranking["can_be_forecast"].astype(bool) & ranking["score"].notna()]
        return [usable["indicator"].iloc[0] if len(usable) else config.overall]
    if not set(config.named_indicators) & {*measured, config.overall}:
        name = config.named_indicators[0]
        need = " A line needs spectra or waveforms and `speed_rpm`; a bearing's, its geometry too." * (name in LINES)
        raise ConfigError(
            f"indicator: no reading gives {name}, only {', '.join(measured) or 'lines out of band'}.{need}"
        )
    return list(config.named_indicators)


def _by_time_basis(parts: list[pd.DataFrame], clock: UsageClock) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    if not parts:
        return empty_frame(INDICATORS)
    metered = [np.isfinite(clock.pace(part["unit"])) for part in parts]
    if any(each.any() for each in metered) and not all(each.all() for each in metered):
        parts = [
            part[which].assign(indicator=constant_text(part["indicator"].iloc[0] + suffix, which.sum()))
            for part, is_metered in zip(parts, metered, strict=True)
            for which, suffix in ((~is_metered, ""), (is_metered, METERED))
        ]
    return parts[0] if len(parts) == 1 else as_indicators(join_frames([each.reset_index(drop=True) for each in parts]))

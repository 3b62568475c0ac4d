"""Bringing values that state different units of measurement to one, where the kind of fleet does not fix it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wearline.inputs.checks.known import Known, is_sound, refuse
from wearline.measures.conversion import conversion, is_measure
from wearline.measures.wording import counted, listed
from wearline.numerics.arrays import Bools, Ints, as_category
from wearline.tables.optional_columns import texts

SERIES = ("point", "sensor")


def stated_unit(readings: pd.DataFrame, name: str = "") -> str:
    """The one unit in which the files give the sensor or point of that name, or else all readings; empty if none."""
    if "value_unit" not in readings:
        return ""
    stated = readings["value_unit"]
    for column in (column for column in SERIES if column in readings):
        if (is_named := readings[column] == name).any() and name:
            stated = readings["value_unit"][is_named]
    distinct = stated.dropna().unique()
    return str(distinct[0]) if len(distinct) == 1 else ""


def stated_measures(rows: pd.DataFrame, known: Known) -> tuple[pd.DataFrame, Ints]:
    """Each series' units of measurement, with their counts of sound `rows`; and each row's place among those."""
    own = _own_limits(known.units)
    # A limit of a unit's own that states no unit of measurement is in that of the unit's readings.
    owner = texts(rows, "unit").where(rows["unit"].isin(own), "") if own and not known.config.value_unit else ""
    keys = rows.filter([*SERIES, "value_unit"]).assign(_owner=owner)
    grouped = keys.groupby(list(keys), observed=True, dropna=False)
    group, cases = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False).astype("str").fillna("")
    return cases.assign(rows=np.bincount(group, is_sound(rows))), group


def to_common_unit(rows: pd.DataFrame, known: Known) -> Iterator[str]:
    """Convert each point's or sensor's values to `value_unit`, or else to the unit that most of them state."""
    rows["value_unit"] = stated = as_category(rows["value_unit"])
    elsewhere = set(known.tally.measures.get("value_unit", ())) - {""} if known.tally else set()
    wanted, names = known.config.value_unit, list({*stated.cat.categories, *elsewhere})
    if len(names) <= 1 and (not wanted or names in ([], [wanted])):
        return
    cases, group = stated_measures(rows, known)
    factor, offset, final = np.ones(len(cases)), np.zeros(len(cases)), np.full(len(cases), None)
    key = [str(name) for name in cases if name not in ("value_unit", "rows")]
    every = cases
    if known.tally and elsewhere:
        every = pd.concat(
            [cases[cases["_owner"] != ""], known.tally.measures.reindex(columns=list(cases), fill_value="")]
        )
    cases, every = (
        each[each["value_unit"] != ""].sort_values(["rows", "value_unit"], ascending=[False, True])
        for each in (cases, every)
    )
    in_fleet = dict(iter(every.groupby(key, sort=False)))
    converted: dict[tuple[str, str], int] = {}
    for name, series in cases.groupby(key, sort=False):
        target = _target(in_fleet.get(name, series), every, known)
        for case, unit, count in series[["value_unit", "rows"]].itertuples():
            if (linear := conversion(unit, target)) is None:
                remedy = "if it is another signal, choose one with read.only" + " or value_unit" * (target != wanted)
                refuse(rows, group == case, f"value is in {unit!r}, which does not convert to {target}; {remedy}")
                continue
            factor[case], offset[case], final[case] = *linear, target
            if linear != (1, 0):
                converted[unit, target] = converted.get((unit, target), 0) + int(count)
    rows["value"] = rows["value"] * factor[group] + offset[group]
    rows["value_unit"] = pd.Categorical(pd.Series(final, dtype="str")).take(group)
    if converted:
        done = listed([f"{counted(count, 'value')} from {a!r} to {b!r}" for (a, b), count in converted.items()], 5)
        guess = "" if wanted else " Limits are taken to be in the unit of measurement of most rows: set value_unit."
        yield f"Converted {done}.{guess}"


def _target(series: pd.DataFrame, cases: pd.DataFrame, known: Known) -> str:
    """`series` and `cases` list the stated units of one series and of all, the commonest first."""
    wanted, own = str(known.config.value_unit), str(series["value_unit"].iloc[0])
    if any(conversion(unit, wanted) for unit in series["value_unit"] if wanted):
        return wanted
    if len(known.config.signals) > 1:
        return own
    # Another quantity makes sense only at a point that has a limit of its own.
    has_limit = any(name in series and series[name].iloc[0] in set(texts(known.units, name)) - {""} for name in SERIES)
    if is_measure(wanted) and not has_limit:
        return wanted
    shared = cases[cases["_owner"] == series["_owner"].iloc[0]].groupby("value_unit", sort=False)["rows"].sum()
    return next((str(n) for n in shared.sort_values(ascending=False, kind="stable").index if conversion(own, n)), own)


def _own_limits(units: pd.DataFrame) -> set[str]:
    if "limit" not in units:
        return set()
    return set(units.loc[units["limit"].notna() & (texts(units, "limit_unit") == ""), "unit"].astype("str"))


def limits_to_readings_unit(rows: pd.DataFrame, known: Known) -> None:
    """Convert each limit that states its unit of measurement to that of the readings which it is for."""
    readings = next((each for each in known.readings if "value_unit" in each), pd.DataFrame())
    key = [name for name in ("unit", *SERIES) if name in readings]
    read = (
        readings.filter([*key, "value_unit"]).drop_duplicates().dropna(subset=readings.filter(["value_unit"]).columns)
    )
    targets: dict[tuple[str, ...], str] = {}
    for *names, unit in read.astype("str").fillna("").itertuples(index=False):
        targets |= {(owner, name): unit for owner in (names[0], "") for name in (*names[1:], "")}
    stated = texts(rows, "limit_unit")
    part = texts(rows, "sensor").where(texts(rows, "sensor") != "", texts(rows, "point"))
    wanted = np.array(
        [targets.get(each, known.config.value_unit) for each in zip(texts(rows, "unit"), part, strict=True)]
    )
    for unit, target in sorted(set(zip(stated, wanted.tolist(), strict=True))):
        if not unit or not target:
            continue
        which: Bools = (stated == unit).to_numpy() & (wanted == target)
        if linear := conversion(unit, target):
            rows["limit"] = rows["limit"].mask(which, rows["limit"] * linear[0] + linear[1])
            rows["limit_unit"] = texts(rows, "limit_unit").mask(which, target).replace("", None)
        elif is_measure(target):
            refuse(rows, which, f"limit is in {unit!r}, which does not convert to {target}")

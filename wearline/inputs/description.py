"""What `wearline inspect` and `wearline add` say of a file: how it was understood, and the settings that say so."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import tomlkit

from wearline.config import FleetConfig
from wearline.inputs import UNITS_INPUT, FileContext, Input
from wearline.inputs.checks.known import Known
from wearline.inputs.checks.merging import merge_rows
from wearline.inputs.checks.work_orders import words_as_understood
from wearline.inputs.readers.reader import first_piece_only
from wearline.inputs.supplied import bare_rows, joined_files, read_one
from wearline.measures.clock import describe_time
from wearline.measures.wording import listed

MOST_REASONS = 20


@dataclass(frozen=True)
class Description:
    facts: dict[str, str]
    warnings: list[str]
    settings: dict[str, object]  # by dotted key
    dated: bool | None
    accepted: pd.DataFrame

    @property
    def setting_lines(self) -> list[str]:
        """Lines for the fleet's table in `wearline.toml`. Each also serves as the argument of `--set`."""
        return [f"{key} = {tomlkit.item(value).as_string()}" for key, value in self.settings.items()]

    def table(self) -> pd.DataFrame:
        rows = [*self.facts.items(), *(("warning", each) for each in self.warnings)]
        return pd.DataFrame([*rows, *(("setting", line) for line in self.setting_lines)], columns=["item", "value"])


def describe_file(
    path: Path, source: Input, config: FleetConfig, name: str | None = None, readings: tuple[pd.DataFrame, ...] = ()
) -> Description:
    """`name` is its path below the input's folder. Work orders are judged against `readings`, if there are any."""
    result = read_one(
        path, name or path.name, source, FileContext(config, bare_rows(UNITS_INPUT)), str(path), first_piece_only
    )
    facts = {**result.notes, "rows read": str(len(result.rows))}
    warnings, settings = [facts.pop("warning")] if "warning" in facts else [], dict(result.settings)
    rows = joined_files([(result, name or path.name, 0)])
    if source.name == "events":
        for (key, word), meaning in words_as_understood(rows, source.table["event"].allowed, config).items():
            settings[f"{key}.{tomlkit.key(word).as_string()}"] = meaning
    merged = merge_rows(rows, source, Known(config, bool(result.dated), readings=readings))
    rows = merged.accepted
    facts |= {"rows taken": str(len(rows)), "rows refused": str(len(merged.refused))}
    reasons = sorted(merged.refused.groupby("reason", observed=True), key=lambda each: -len(each[1]))
    for reason, refused in reasons[:MOST_REASONS]:
        lines = ", ".join(map(str, refused["source_line"].head(5))) + (", ..." if len(refused) > 5 else "")
        facts[f"refused: {reason}"] = f"{len(refused):,}, at line {lines}"
    if len(rows):
        facts |= _contents(rows.filter(source.table.names), bool(result.dated))
        if source.any_measure and "value_unit" in rows and rows["value_unit"].nunique() == 1 and not config.value_unit:
            settings["value_unit"] = rows["value_unit"].dropna().iloc[0]
    return Description(facts, warnings + merged.notices, settings, result.dated, rows)


def _contents(rows: pd.DataFrame, dated: bool) -> dict[str, str]:
    facts = {}
    for name in (name for name in ("unit", "point", "sensor") if name in rows):
        if names := [str(each) for each in rows[name].dropna().unique() if each]:
            facts[f"{name}s"] = f"{len(names):,}: {', '.join(names[:8])}" + ", ..." * (len(names) > 8)
    if "time" in rows:
        facts["time"] = " to ".join(describe_time(each, dated) for each in rows["time"].agg(["min", "max"]))
    if "value" in rows:
        facts["value"] = f"{rows['value'].min():g} to {rows['value'].max():g}"
    if "event" in rows:
        facts["events"] = listed(
            [f"{count:,} {event}" for event, count in rows["event"].value_counts().items() if count]
        )
    return facts

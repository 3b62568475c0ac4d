"""Running a fleet's stages on frames or files, with no lake and no Dagster."""

import warnings
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

import pandas as pd

from wearline.config import FleetConfig
from wearline.errors import ConfigError, DoubtWarning, InputError, RefusedRowsWarning
from wearline.inputs.as_of import known_at, parse_time, with_refused_units
from wearline.inputs.checks.merging import Merged
from wearline.inputs.checks.mismatches import fleet_doubts
from wearline.inputs.checks.warnings import summary_of
from wearline.inputs.supplied import Supplied, describe_refusals, merge_supplied
from wearline.measures.clock import describe_time
from wearline.measures.wording import counted
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind
from wearline.stages.shared import stages_of


def fleet_in_memory(kind: Kind, config: FleetConfig, inputs: Mapping[str, Supplied | None], as_of: Any = None) -> Fleet:
    """A fleet whose tables are computed when first asked for: `fleet["rul_forecasts"]`."""
    merged, known = merge_supplied(inputs, kind.inputs, config)
    config, is_dated = known.config, known.dated
    cut = None if as_of is None else parse_time(as_of, is_dated, config.timezone)
    refusals = {name: describe_refusals(each.refused) for name, each in merged.items() if len(each.refused)}
    if not any(len(merged[source.name].accepted) for source in kind.inputs if source.primary):
        given = inputs.get("readings")
        where = f" in {given if isinstance(given, str | PathLike) else 'the table'}"
        if given is None:
            where = f": give {' or '.join(f'`{source.name}`' for source in kind.inputs if source.primary)}"
        raise InputError(f"There are no usable readings{': ' + '; '.join(refusals.values()) if refusals else where}.")
    for name, text in refusals.items():
        message = f"Refused {counted(len(merged[name].refused), 'row')} of {name}: {text}."
        warnings.warn(message, RefusedRowsWarning, stacklevel=4)
    for message in _doubts(kind, merged, config):
        warnings.warn(message, DoubtWarning, stacklevel=4)
    return fleet_from_rows("fleet", kind, config, merged, is_dated, cut)


def _doubts(kind: Kind, merged: Mapping[str, Merged], config: FleetConfig) -> Iterator[str]:
    """What a lake would put in `conflicts` and `data_warnings`, but for what depends on the clock."""
    for name, each in merged.items():
        yield from each.notices
        if len(each.conflicts):
            row = each.conflicts.iloc[0]
            yield (
                f"Later rows overrule {counted(len(each.conflicts), 'row')} of {name}, such as {row['source_file']} "
                f"line {row['source_line']} ({row['values']}) with {row['winning_values']}."
            )
    accepted = {name: each.accepted for name, each in merged.items()}
    for found in fleet_doubts(accepted, kind.inputs, config, None):
        yield from (summary_of(rows) for _, rows in found.groupby("check"))


def fleet_from_rows(
    fleet_name: str, kind: Kind, config: FleetConfig, merged: Mapping[str, Merged], is_dated: bool, cut: float | None
) -> Fleet:
    tables = {name: known_at(each.accepted, cut) for name, each in merged.items()}
    primary = [source.name for source in kind.inputs if source.primary]
    if cut is not None and not any(len(tables[name]) for name in primary):
        raise ConfigError(f"as_of: there are no readings up to {describe_time(cut, is_dated)}.")
    tables["rejected_rows"] = pd.concat(
        [each.refused.assign(input=name) for name, each in merged.items()], ignore_index=True
    )
    tables["units"] = with_refused_units(tables["units"], tables["rejected_rows"], primary, cut)
    latest = max(
        (float(tables[s.name]["time"].max()) for s in kind.inputs if "time" in tables[s.name] and len(tables[s.name])),
        default=0.0,
    )
    as_of, accepted = latest if cut is None else cut, {name: each.accepted for name, each in merged.items()}
    stages, is_cut = stages_of(kind), cut is not None
    return Fleet(fleet_name, kind, config, is_dated, as_of, stages, is_cut=is_cut, tables=tables, accepted=accepted)

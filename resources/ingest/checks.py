"""The verdicts on a fleet's inputs. A blocking one that fails leaves the last good version current."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd
from dagster_wearline.resources.ingest.accounts import Account
from dagster_wearline.resources.ingest.expectations import Outcome, validate_filled, validate_refusals
from dagster_wearline.resources.ingest.ledger import Entry

from wearline.config import FleetConfig
from wearline.errors import InputError
from wearline.inputs.checks.warnings import CHECKS, summary_of
from wearline.inputs.supplied import bare_rows, describe_refusals, one_clock
from wearline.measures.clock import describe_time, to_days
from wearline.stages.kind import Kind

FILES = "source_files"


@dataclass(frozen=True)
class Check:
    table: str
    name: str
    description: str
    blocking: bool


@dataclass(frozen=True)
class Verdict:
    table: str
    name: str
    fault: str | None  # None if it passed
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)  # the offenders
    facts: dict[str, str | int | float] = field(default_factory=dict)


def checks_of(kind: Kind) -> list[Check]:
    suite = "Great Expectations: rows exist, few are refused, and the accepted ones meet their declaration."
    return [
        *(Check(source.name, "meets_expectations", suite, True) for source in kind.inputs),
        Check(
            FILES,
            "files_are_readable",
            "Every file and source can be read, none is empty, and all share one clock.",
            True,
        ),
        Check(FILES, "rows_are_accounted_for", "Rows read = accepted + refused + duplicate + superseded.", True),
        Check(FILES, "data_is_fresh", "The newest data is no older than `fresh_within_days`, if that is set.", False),
        *(Check("data_warnings", name, description, False) for name, description in CHECKS.items()),
    ]


def fleet_clock(ledger: list[Entry]) -> bool:
    return one_clock({entry.shown: entry.is_dated for entry in ledger if entry.counts and entry.is_dated is not None})


def input_verdicts(fleet: str, kind: Kind, config: FleetConfig, accounts: dict[str, Account]) -> Iterator[Verdict]:
    primary = [source for source in kind.inputs if source.primary]
    starved = not any(accounts[source.name].accepted for source in primary)
    for source in kind.inputs:
        each, must_have_rows = accounts[source.name], starved and source is primary[0]
        share, refusals = each.judged / max(each.rows_judged, 1), Outcome([], [])
        accepted = validate_filled(bare_rows(source), source) if must_have_rows else each.outcome
        if must_have_rows or each.accepted or each.rows_judged:
            refusals = validate_refusals(share, source, config.max_refused_share)
        fault = None
        if refusals.failures:
            fault = (
                f"{each.judged:,} of the {each.rows_judged:,} rows of {source.name} were refused, more than "
                f"max_refused_share ({config.max_refused_share:g}): {describe_refusals(each.offenders)}. "
                "Mend the file, or withdraw it with `wearline forget`."
            )
        elif must_have_rows and accepted.failures:
            fault = f"{source.name} is empty: no usable rows came from landing/{fleet}/{source.name}/ or a source."
        elif accepted.failures:
            fault = f"{source.name} fails these expectations: {'; '.join(accepted.failures)}."
        facts: dict[str, str | int | float] = {
            "rows_accepted": each.accepted,
            "rows_refused": each.refused,
            "refused_share": share,
            "expectations": "; ".join(accepted.expectations + refusals.expectations),
        }
        offenders = each.offenders.drop(columns=["source_id", "is_expected", "rows"])
        yield Verdict(source.name, "meets_expectations", fault, offenders, facts)


def file_verdicts(
    kind: Kind, config: FleetConfig, accounts: dict[str, Account], ledger: list[Entry]
) -> Iterator[Verdict]:
    accumulating = {source.name for source in kind.inputs if source.primary}
    faults = {entry.shown: str(entry.error) for entry in ledger if entry.state == "unreadable"}
    for entry in ledger:
        if entry.counts and entry.state == "present" and not entry.rows_read and entry.input in accumulating:
            faults[entry.shown] = (
                f"{entry.shown}: it is empty below its header. Remove it, or set allow_empty_files = true."
            )
    if config.allow_empty_files:
        faults = {name: fault for name, fault in faults.items() if ": it is empty" not in fault}
    try:
        fleet_clock(ledger)
    except InputError as error:
        faults["times"] = f"{error} `wearline forget` withdraws a wrong file."
    listed = pd.DataFrame({"file": list(faults), "fault": list(faults.values())})
    summary = " ".join(list(faults.values())[:5]) + (f" And {len(faults) - 5:,} more files." if len(faults) > 5 else "")
    yield Verdict(FILES, "files_are_readable", summary or None, listed)

    unbalanced = pd.concat([each.unbalanced for each in accounts.values()])
    fault = f"The rows of {', '.join(unbalanced['source_file'])} do not add up. Raw files of the lake may be damaged."
    yield Verdict(FILES, "rows_are_accounted_for", fault if len(unbalanced) else None, unbalanced)


def freshness_verdict(config: FleetConfig, newest_reading: float | None, ledger: list[Entry], now: float) -> Verdict:
    arrivals = to_days(pd.Series([entry.ingested_at for entry in ledger if entry.counts], dtype="datetime64[us, UTC]"))
    newest = arrivals.max(initial=0) if newest_reading is None else newest_reading
    stale = config.fresh_within_days is not None and now - newest > config.fresh_within_days
    fault = f"The newest data is from {describe_time(newest, True)}, {now - newest:,.1f} days ago." if stale else None
    return Verdict(FILES, "data_is_fresh", fault, facts={"age_days": float(now - newest)})


def doubt_verdicts(doubts: pd.DataFrame) -> Iterator[Verdict]:
    for name in CHECKS:
        rows = doubts[doubts["check"] == name].drop(columns="check")
        yield Verdict("data_warnings", name, summary_of(rows, " in data_warnings") if len(rows) else None, rows)

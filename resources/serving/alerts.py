"""Alerts: each is recorded once, and posted until the webhook has taken it."""

import json
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from dagster_wearline.resources.serving.payloads import format_for, payload, post_id
from dagster_wearline.resources.serving.webhook import Fault, Webhook
from dagster_wearline.resources.storage.files import digest, read_note, write_text
from dagster_wearline.resources.storage.lake import Lake

from wearline.config import FleetConfig
from wearline.config.lake import LakeSettings
from wearline.measures.wording import counted
from wearline.tables.lake import ALERTS

DATED_ACTION_HORIZON = 30.0
DIGEST_ABOVE = 10  # more alerts than this go out as one message
PATIENCE_SECONDS = 120
MOST_FAULTS = {"unusable": 1, "failed": 3, "refused": 20}  # after as many, the other alerts wait
Causes = Mapping[str, tuple[str | None, str]]  # cause: the unit and the message


def units_to_act_on(forecasts: pd.DataFrame, config: FleetConfig, dated: bool) -> Causes:
    """Units at their limit, or whose lower bound is within the action horizon of today."""
    horizon = config.action_horizon or (DATED_ACTION_HORIZON if dated else 0)
    left = (
        (forecasts["due_p05"] - pd.Timestamp.now("UTC")).dt.total_seconds() / 86400 if dated else forecasts["rul_p05"]
    )
    causes = {}
    near = (left <= horizon) & (forecasts["calibration"] != "age_prior")  # a flat signal is no cause to wake anyone
    for row in forecasts[near | (forecasts["status"] == "limit_reached")].to_dict("records"):
        if row["status"] == "limit_reached":
            outlook = "has reached its limit"
        else:
            outlook = (
                f"may need work by {row['due_p05']:%Y-%m-%d}"
                if dated
                else f"may need work within {row['rul_p05']:,.4g} {row['time_unit']}"
            )
        causes[f"cycle {row['cycle']} of {row['unit']}"] = (str(row["unit"]), f"{row['unit']} {outlook}.")
    return causes


class Alerts:
    def __init__(self, lake: Lake, fleet: str, settings: LakeSettings, config: FleetConfig) -> None:
        self.lake, self.fleet = lake, fleet
        self.webhook, self.timeout = config.webhook or settings.webhook, settings.webhook_timeout_seconds
        self.format = config.webhook_format or settings.webhook_format

    def record(self, kind: str, causes: Causes, clear: tuple[str, ...] = ()) -> None:
        """Raise the new causes, and clear the open alerts of the kinds `clear` that have no cause now."""
        with self.lake.lock(f"alerts.{self.fleet}"):
            rows = self._load()
            now, before = pd.Timestamp.now("UTC"), [dict(row) for row in rows]
            # A unit alerts once in a cycle, though its forecast may wander in and out of the horizon.
            known = {row["cause"] for row in rows if row["kind"] == kind and (row["unit"] or not row["cleared_at"])}
            for row in (row for row in rows if row["kind"] in clear):
                holds = row["kind"] == kind and row["cause"] in causes
                row["cleared_at"] = None if holds and row["unit"] else row["cleared_at"] or (None if holds else now)
            for cause, (unit, message) in causes.items():
                if cause not in known:
                    identity = {"alert_id": digest(self.fleet, kind, cause, len(rows)), "raised_at": now, "kind": kind}
                    delivery = "pending" if self.webhook else "no_webhook"
                    rows.append(
                        identity
                        | {
                            "unit": unit,
                            "message": message,
                            "cause": cause,
                            "cleared_at": None,
                            "delivery": delivery,
                            "delivery_error": None,
                        }
                    )
            if rows != before:
                self._save(rows)

    def clear(self) -> None:
        self.record("", {}, clear=ALERTS["kind"].allowed)

    def has_open(self, kind: str) -> bool:
        return any(row["kind"] == kind and not row["cleared_at"] for row in self._load())

    def has_raised(self, cause: str) -> bool:
        return bool((self.lake.read(ALERTS, self.fleet)["cause"] == cause).any())

    def post_unrecorded(self, kind: str, cause: str, message: str, patience: float) -> str:
        """For a lake that cannot take the alert, as on a full disk. Returns what became of it."""
        if not self.webhook:
            return "No webhook is set."
        alert = {"alert_id": digest(self.fleet, kind, cause), "raised_at": pd.Timestamp.now("UTC"), "kind": kind}
        fault = self._send(Webhook(self.webhook, self.timeout, patience), [alert | {"unit": None, "message": message}])
        return f"The webhook failed too ({fault.reason})." if fault else "It was posted all the same."

    def open_faults(self) -> list[str]:
        """The messages of the fleet's own alerts that have not cleared."""
        return [row["message"] for row in self._load() if not row["unit"] and not row["cleared_at"]]

    def deliver(self, patience: float = PATIENCE_SECONDS, unless_tried_within: float = 0) -> list[str]:
        """Post what is waiting. Returns what went wrong. Both arguments are in seconds."""
        if not self.webhook:
            return []
        note, target = self.lake.state(self.fleet, "webhook.json"), digest(self.webhook, self.format)
        with self.lake.lock(f"alerts.{self.fleet}"):
            rows, last = self._load(), read_note(note)
            # What one address or format refused, another may take.
            is_same = last.get("target") == target
            waiting = [r for r in rows if r["delivery"] == "pending" or (r["delivery"] == "refused" and not is_same)]
            is_recent = is_same and time.time() < last["tried_at"] + unless_tried_within
            if not waiting or (is_recent and all(row["delivery_error"] for row in waiting)):
                return []
            if is_same and (pause := last["not_before"] - time.time()) > 0:
                return [f"The webhook asked for a pause. {counted(len(waiting), 'alert')} must wait {pause:,.0f} s."]
            faults = self._post(Webhook(self.webhook, self.timeout, patience), waiting, rows)
            not_before = time.time() + (faults[-1].retry_after or 0) if faults else 0
            write_text(note, json.dumps({"target": target, "tried_at": time.time(), "not_before": not_before}))
        told = {
            "pending": "The webhook failed ({reason}). {count} will be posted again later.",
            "refused": "The webhook refused {count} ({reason}). Check webhook_format, and see the table alerts.",
        }
        return [
            text.format(reason=left[-1]["delivery_error"], count=counted(len(left), "alert"))
            for state, text in told.items()
            if (left := [row for row in waiting if row["delivery"] == state])
        ]

    def _load(self) -> list[dict[Any, Any]]:
        stored, self.revision = self.lake.read_log(ALERTS, self.fleet)
        stored = stored.astype(object)
        return stored.where(stored.notna(), None).to_dict("records")

    def _save(self, rows: list[dict[str, Any]]) -> None:
        frame = pd.DataFrame(rows, columns=ALERTS.names).replace({None: np.nan})
        frame["cleared_at"] = pd.to_datetime(frame["cleared_at"], utc=True)
        self.lake.write_log(ALERTS, self.fleet, frame, self.revision)

    def _send(self, webhook: Webhook, alerts: list[dict[str, Any]]) -> Fault | None:
        return webhook.post(payload(self.format or format_for(webhook.host), self.fleet, alerts), post_id(alerts))

    def _post(self, webhook: Webhook, waiting: list[dict[str, Any]], rows: list[dict[str, Any]]) -> list[Fault]:
        """Alerts that have failed before go last and apart, so that they cannot hold up new ones."""
        posts: deque[list[dict[str, Any]]] = deque()
        for has_failed in (False, True):
            group = [row for row in waiting if bool(row["delivery_error"]) == has_failed]
            posts.extend([group] if len(group) > DIGEST_ABOVE else ([row] for row in group))
        faults: list[Fault] = []
        while posts:
            alerts = posts.popleft()
            fault = self._send(webhook, alerts)
            delivery = "pending" if fault else "sent"
            if fault and fault.sort == "refused":
                if len(alerts) > 1:  # too long, or one of them is the cause
                    posts.extendleft([alerts[len(alerts) // 2 :], alerts[: len(alerts) // 2]])
                else:
                    delivery = "refused"
            for row in alerts:
                row.update(delivery=delivery, delivery_error=fault and fault.reason)
            faults += [fault] if fault else []
            is_spent = fault and sum(each.sort == fault.sort for each in faults) >= MOST_FAULTS[fault.sort]
            if is_spent or webhook.seconds_left < 0:
                for row in (row for post in posts for row in post):
                    row.update(delivery="pending", delivery_error=fault.reason if fault else "it was too slow")
                posts.clear()
            self._save(rows)
        return faults

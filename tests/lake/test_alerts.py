import json
import time
from email.utils import formatdate

import pytest
from dagster_wearline.resources.serving import webhook as posting
from dagster_wearline.resources.serving.alerts import Alerts
from dagster_wearline.resources.serving.payloads import format_for
from dagster_wearline.resources.storage.lake import Lake

from benchmarks.webhook import receiver
from wearline.tables.lake import ALERTS

HOSTILE = "<!channel> <users/all> @here [a](http://b) & *c*"


@pytest.fixture
def webhook(monkeypatch):
    monkeypatch.setattr(posting, "PAUSES_SECONDS", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with receiver() as server:
        server.settings += "webhook_timeout_seconds = 2\n"
        yield server


@pytest.fixture
def alert(lake, webhook):
    """Raises an alert for each unit and delivers all that wait. Returns the warnings and the table."""

    def run(*units, settings=None, **delivery):
        lake.configure((settings or f'webhook = "{webhook.address}"\n') + "[fleets.f]\nlimit = 1\n")
        opened = Lake.open(lake.root)
        alerts = Alerts(opened, "f", opened.config().settings, opened.config().fleets["f"])
        alerts.record("action_horizon", {unit: (unit, f"{unit} is due.") for unit in units})
        return " ".join(alerts.deliver(**delivery)), opened.read(ALERTS, "f").set_index("unit")

    return run


def units(count):
    return [f"u{number}" for number in range(count)]


@pytest.mark.parametrize("count", [2, 40])
def test_a_refused_alert_holds_up_no_other_and_is_not_posted_again(alert, webhook, count):
    webhook.judge = lambda body: (400, {}, "invalid_payload") if "bad" in json.dumps(body).split('"') else 200
    told, rows = alert("bad", *units(count))
    assert [unit for _, unit in webhook.taken] == units(count)
    assert "refused 1 alert (HTTP 400 Bad Request: invalid_payload)" in told
    assert rows["delivery"].value_counts().to_dict() == {"sent": count, "refused": 1}
    attempts = len(webhook.headers)
    assert (alert()[0], len(webhook.headers)) == ("", attempts)


def test_refused_alerts_are_posted_once_the_format_is_put_right(alert, webhook):
    webhook.judge = lambda body: 200 if set(body) == {"text"} else 400
    assert "Check webhook_format" in alert("a", "b")[0]
    assert list(alert(settings=webhook.settings + 'webhook_format = "google_chat"\n')[1]["delivery"]) == ["sent"] * 2


def test_an_alert_that_breaks_the_server_holds_up_no_other(alert, webhook):
    webhook.judge = lambda body: 500 if body["unit"].startswith("bad") else 200
    alert("bad1", "a", "bad2", "bad3")
    alert("b")
    assert [unit for _, unit in webhook.taken] == ["a", "b"]


@pytest.mark.parametrize("status", [302, 403, 404])
def test_a_wrong_address_is_tried_once_and_loses_nothing(alert, webhook, status):
    webhook.script = [(status, {"Location": webhook.address}, "")]
    assert list(alert("a", "b")[1]["delivery"]) == ["pending"] * 2
    assert len(webhook.headers) == 1
    assert alert(unless_tried_within=300)[0] == "" and not webhook.posts
    assert list(alert()[1]["delivery"]) == ["sent"] * 2


def test_retry_after_is_waited_out_however_often_it_comes(alert, webhook, monkeypatch):
    monkeypatch.setattr(posting.time, "sleep", (pauses := []).append)
    webhook.script = [200, *[(429, {"Retry-After": "7"}, "")] * 4, (503, {"Retry-After": formatdate(0)}, "")]
    assert alert(*units(3))[0] == ""
    assert (pauses, len(webhook.posts)) == ([7, 7, 7, 7, 1], 3)


def test_a_long_retry_after_is_kept_to_by_later_runs(alert, webhook, monkeypatch):
    webhook.script = [(429, {"Retry-After": formatdate(time.time() + 3600, usegmt=True)}, "")]
    assert "HTTP 429" in alert("a")[0]
    assert "asked for a pause" in alert("b")[0] and len(webhook.headers) == 1
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    assert list(alert()[1]["delivery"]) == ["sent"] * 2


@pytest.mark.both_stores
def test_a_flood_becomes_one_digest(alert, webhook):
    _, rows = alert(*units(100))
    (post,) = webhook.posts
    assert (post["kind"], [each["alert_id"] for each in post["alerts"]]) == ("digest", list(rows["alert_id"]))
    lines = post["text"].splitlines()
    assert (lines[:2], lines[-1]) == (["f: 100 alerts.", "• u0 is due."], "And 80 more, in the table alerts.")
    assert set(rows["delivery"]) == {"sent"}


def test_each_service_gets_its_shape_and_no_markup(alert, webhook):
    for shape in ("json", "slack", "google_chat", "teams"):
        alert(f"{HOSTILE} {shape}", settings=f'{webhook.settings}webhook_format = "{shape}"\n')
    plain, slack, chat, teams = webhook.posts
    escaped = "f: &lt;!channel&gt; &lt;users/all&gt; @\u200bhere [a](http://b) &amp; *c*"
    assert (plain["unit"], plain["text"]) == (f"{HOSTILE} json", f"{escaped} json is due.")
    assert set(plain) == {"alert_id", "raised_at", "fleet", "kind", "unit", "message", "text"}
    assert slack == {"text": f"{escaped} slack is due.", "mrkdwn": False}
    assert list(chat) == ["text"] and "‹users/all›" in chat["text"]
    (card,) = teams["attachments"]
    assert (teams["type"], card["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert card["content"]["body"][0]["inlines"] == [{"type": "TextRun", "text": f"f: {HOSTILE} teams is due."}]
    hosts = ("hooks.slack.com", "prod-1.westeurope.logic.azure.com", "chat.googleapis.com", "nothooks.slack.com")
    assert list(map(format_for, hosts)) == ["slack", "teams", "google_chat", "json"]


def test_a_login_in_the_address_is_used_and_never_shown(alert, webhook, lake):
    address = webhook.address.replace("//", "//bot:s3%2Fcret@") + "hook/T0KENT0KEN é?key=K3YK3YK3Y"
    webhook.script = [(403, {}, "bot:s3/cret may not post to /hook/T0KENT0KEN%20%C3%A9?key=K3YK3YK3Y")]
    told, rows = alert("a", settings=f'webhook = "{address}"\n')
    assert rows["delivery_error"]["a"] == "HTTP 403 Forbidden: bot:*** may not post to /hook/***?key=***"
    assert rows["delivery_error"]["a"] in told
    assert webhook.headers[0]["Authorization"] == "Basic Ym90OnMzL2NyZXQ="
    lake.configure(f'webhook = "{address.replace("%2F", "/")}"\n')
    assert "s3" not in (told := lake.run(status=2).stderr.replace(str(lake.root), "")) and "%2F" in told


@pytest.mark.both_stores
def test_each_alert_is_sent_once_despite_a_failing_webhook(panels, webhook):
    panels.configure(webhook.settings + "[fleets.panels]\nlimit = 10\nlaws = ['linear']\naction_horizon = 8\n")
    webhook.script = [500, None, 503, 500]
    assert "webhook failed" in panels.run().stderr
    assert panels.one("select delivery from alerts where unit = 'u2'") == "pending"
    panels.run()
    panels.run()
    assert webhook.taken == [("action_horizon", "u2")]

    panels.drop("panels/readings/empty.csv", "")
    panels.run(status=1)
    panels.run(status=1)
    assert webhook.taken[1:] == [("check_blocked", None)]


def test_a_passing_fault_is_retried_and_a_lasting_one_alerts(panels, webhook, monkeypatch):
    from dagster_wearline.assets import ingest
    from dagster_wearline.resources.runtime import session

    faults, real = [TimeoutError("the share is slow")], ingest.ingest_inputs

    def unreliable(*arguments):
        if faults:
            raise faults.pop()
        return real(*arguments)

    monkeypatch.setattr(ingest, "ingest_inputs", unreliable)
    monkeypatch.setattr(session, "RETRY_PAUSES_SECONDS", (0,))
    panels.configure(webhook.settings + "[fleets.panels]\nlimit = 10\nlaws = ['linear']\n")
    assert "trying again" in panels.run().stderr
    assert not webhook.taken
    faults += [TimeoutError("the share is gone")] * 2
    assert "the share is gone" in panels.run("--force", status=1).stderr
    assert webhook.taken == [("run_failed", None)]


def test_a_folder_that_is_gone_alerts_once_and_warns_until_it_is_back(panels, webhook):
    panels.configure(webhook.settings + (panels.root / "wearline.toml").read_text())
    folder = panels.root / "landing/panels/readings"
    away = folder.rename(panels.root / "away")
    assert all("landing/panels/readings is gone" in panels.run().stderr for _ in range(2))
    assert webhook.taken == [("input_vanished", None)]
    assert not panels.one("select is_blocked from fleet_health")
    away.rename(folder)
    assert "gone" not in panels.run().stderr
    assert not panels.one("select count(*) from alerts where kind = 'input_vanished' and cleared_at is null")

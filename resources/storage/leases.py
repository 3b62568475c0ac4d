"""Locks on S3, which has none. A lease is an object that its holder rewrites every few seconds, each time on the
condition that nobody else has. One that has gone stale by the server's clock may be taken over."""

import json
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from dagster_wearline.resources.storage.s3_client import ChangedMeanwhile, S3Client
from filelock import Timeout

from wearline.errors import LakeError

LEASE_SECONDS = 60.0
RENEWALS = 6  # in that time
CLOCK_SECONDS = 1  # the resolution of the server's times
LONGEST_PAUSE_SECONDS = 1


class Lease:
    def __init__(self, client: S3Client, key: str, held: set["Lease"]) -> None:
        """`held` is the process's leases in that bucket."""
        self.client, self.key, self.held = client, key, held
        self.holder, self.depth, self.stamp, self.renewed_at = "", 0, "", 0.0
        self.released, self.renewing = threading.Event(), threading.Lock()

    def acquire(self, *, blocking: bool = True) -> None:
        pause = 0.05
        while not self.depth and not self._take():
            if not blocking:
                raise Timeout(self.key)
            time.sleep(pause := min(2 * pause, LONGEST_PAUSE_SECONDS))
        self.depth += 1

    def release(self, force: bool = False) -> None:
        self.depth = 0 if force else max(self.depth - 1, 0)
        if not self.depth and self in self.held:
            self.held.discard(self)
            with self.renewing, suppress(OSError, ChangedMeanwhile):  # it then runs out by itself
                self.released.set()
                self._write("")

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: Any) -> None:
        self.release()

    def confirm(self) -> None:
        """Comes before each write. A holder that has been cut off or stalled must not go on where another has begun."""
        if time.time() - self.renewed_at > LEASE_SECONDS / 2:  # the wall clock also counts a machine's sleep
            try:
                self._renew(self.released)
            except ChangedMeanwhile:
                raise LakeError(
                    f"The lock s3://{self.client.bucket}/{self.key} ran out while this process was stalled or cut "
                    "off, and another has taken it. This one wrote nothing after that."
                ) from None

    def _take(self) -> bool:
        try:
            content, status = self.client.get(self.key)
        except FileNotFoundError:
            self.stamp = ""
        else:
            lease = json.loads(content)
            if lease["holder"] and self._server_time() - status.changed_at <= lease["seconds"] + CLOCK_SECONDS:
                return False
            self.stamp = status.stamp
        self.holder, is_new = uuid.uuid4().hex, not self.stamp
        try:
            self._write(self.holder)
        except ChangedMeanwhile:
            return False
        if is_new:
            self._require_conditions()
        self.released = threading.Event()
        self.held.add(self)
        threading.Thread(target=self._keep, args=(self.released,), daemon=True).start()
        return True

    def _write(self, holder: str) -> None:
        content = json.dumps({"holder": holder, "seconds": LEASE_SECONDS, "nonce": uuid.uuid4().hex}).encode()
        started = time.time()
        try:
            self.stamp = self.client.put(self.key, content, self.stamp)
        except (ChangedMeanwhile, FileNotFoundError):
            # An earlier write may have arrived though its answer was lost.
            try:
                found, status = self.client.get(self.key)
            except FileNotFoundError:
                raise ChangedMeanwhile(f"{self.key} was removed.") from None
            if json.loads(found)["holder"] != self.holder:
                raise ChangedMeanwhile(f"{self.key} has another holder.") from None
            self.stamp = self.client.put(self.key, content, status.stamp)
        self.renewed_at = started

    def _renew(self, released: threading.Event) -> None:
        with self.renewing:
            if not released.is_set():
                self._write(self.holder)

    def _keep(self, released: threading.Event) -> None:
        with suppress(ChangedMeanwhile):
            while not released.wait(LEASE_SECONDS / RENEWALS):
                with suppress(OSError):
                    self._renew(released)

    def _server_time(self) -> float:
        key = f"{self.key.rpartition('/')[0]}/clock"
        self.client.put(key, b"now")
        return self.client.get(key)[1].changed_at

    def _require_conditions(self) -> None:
        """Some servers accept a conditional write and ignore the condition."""
        for wrong in ("", '"0"'):
            with suppress(ChangedMeanwhile):
                self.client.put(self.key, b'{"holder": ""}', wrong)
                self.client.delete([self.key])
                raise LakeError(
                    f"The server of s3://{self.client.bucket} ignores conditional writes (If-None-Match and If-Match), "
                    "so it cannot keep two writers apart. Upgrade it, or keep the lake elsewhere."
                )

"""Holding a folder of object storage, which has no locks and never learns of a holder's death.

The holder keeps rewriting one object, each time on condition that nobody else has. Clocks decide
only when another may take over. Whether a write counts is decided by the store's conditions.
"""

import os
import threading
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from creditcycle.storage.base import ConflictError, Entry, StorageError
from creditcycle.storage.objects import Objects

_VARIABLE = "CREDITCYCLE_LEASE_SECONDS"
_RENEWALS = 4


class _Terms(BaseModel):
    until: float | None
    """None once it is given up."""
    nonce: str
    """So that no two writes have the same ETag."""


def _seconds() -> float:
    text = os.environ.get(_VARIABLE) or "60"
    with suppress(ValueError):
        if 0 < float(text) < float("inf"):
            return float(text)
    raise StorageError(f"{_VARIABLE} is {text!r}; expected a number of seconds above 0")


class Lease:
    def __init__(self, objects: Objects, folder: str) -> None:
        self._objects, self._folder, self._name = objects, folder, f"{folder}/.lease"
        self._seconds, self._until = _seconds(), 0.0
        self._written: Entry | None = None
        self._one_write, self._ended = threading.Lock(), threading.Event()

    def is_held(self) -> bool:
        return (self._look()[1] or 0) > time.time()

    def take(self, fenced: Iterable[str]) -> bool:
        """False if another has it."""
        self._written, until = self._look()
        if until is not None and until > time.time():
            return False
        try:
            self._write(time.time() + self._seconds)
        except ConflictError:
            return False
        for name in fenced if until is not None else ():
            self._fence(name)
        threading.Thread(target=self._keep_renewing, daemon=True).start()
        return True

    def pause(self) -> None:
        time.sleep(min(1, self._seconds / 10))

    def confirm(self) -> None:
        """Before any write. It costs a request only if the renewals have fallen behind."""
        if time.time() > self._until - self._seconds / _RENEWALS:
            self.renew()

    def renew(self) -> None:
        try:
            self._write(time.time() + self._seconds)
        except ConflictError:
            self._until = 0
            raise ConflictError(
                f"this run's lease on {self._objects.url}/{self._folder} expired, and another "
                "has taken it over; nothing more was written"
            ) from None

    def give_up(self) -> None:
        self._ended.set()
        # It expires by itself.
        with suppress(OSError):
            self._write(None)

    def _look(self) -> tuple[Entry | None, float | None]:
        found = self._objects.get(self._name)
        if found is None:
            return None, None
        try:
            return found[0], _Terms.model_validate_json(b"".join(found[1])).until
        except ValidationError:
            return found[0], found[0].changed_at + self._seconds

    def _write(self, until: float | None) -> None:
        terms = _Terms(until=until, nonce=uuid.uuid4().hex).model_dump_json().encode()
        with self._one_write:
            if until is None or not self._ended.is_set():
                self._written = self._objects.put_over(self._name, self._written, terms)
                self._until = until or 0

    def _keep_renewing(self) -> None:
        while not self._ended.wait(self._seconds / _RENEWALS):
            try:
                self.renew()
            except ConflictError:
                return
            except OSError:
                continue

    def _fence(self, name: str) -> None:
        """The last holder may only be paused, with a write of this JSON file ready to send.
        A blank line gives the file another ETag, so that the store refuses that write."""
        while found := self._objects.get(name):
            with suppress(ConflictError):
                self._objects.put_over(name, found[0], b"".join(found[1]) + b"\n")
                return

"""Waiting out a network outage, with increasing pauses and periodic log messages."""

import logging
import threading
import time

#: How long to wait before giving up: enough for a night, or for a day of maintenance.
MAX_WAIT_SECONDS = 24 * 3600.0
# The longest pause between attempts, and the time between log messages.
_MAX_PAUSE_SECONDS = 15.0
_LOG_INTERVAL_SECONDS = 60.0


class Outage:
    """One period in which `host` does not respond. Setting the event `stopped` ends the wait."""

    def __init__(self, host: str, stopped: threading.Event | None = None) -> None:
        self._host = host
        self._stopped = stopped or threading.Event()
        self._waited = 0.0
        self._last_logged = -float("inf")

    def wait(self) -> bool:
        """Pause before the next attempt. Return False if the caller should give up instead."""
        if self._waited >= MAX_WAIT_SECONDS:
            return False
        if time.monotonic() - self._last_logged >= _LOG_INTERVAL_SECONDS:
            self._last_logged = time.monotonic()
            logging.getLogger("cwduo").warning(
                f"waiting for the network: {self._host} does not answer ({self._waited / 60:.0f} "
                f"min so far, of at most {MAX_WAIT_SECONDS / 3600:.0f} h). It is safe to stop now "
                "and resume later",
                extra={"is_waiting": True},
            )
        pause = min(1 + self._waited / 4, _MAX_PAUSE_SECONDS)
        self._waited += pause
        return not self._stopped.wait(pause)

"""Waiting, visibly, for a network that is down."""

import logging
import threading
import time

#: Seconds after which an outage is given up: a night, or a day's maintenance.
PATIENCE = 24 * 3600.0
_LONGEST_PAUSE = 15.0
_BETWEEN_MESSAGES = 60.0


class Outage:
    """One time without an answer from `place`. Setting `stopped` ends the waiting."""

    def __init__(self, place: str, stopped: threading.Event | None = None) -> None:
        self._place = place
        self._stopped = stopped or threading.Event()
        self._waited = 0.0
        self._last_said = -float("inf")

    def wait(self) -> bool:
        """Pause before the next try. False if there should be none."""
        if self._waited >= PATIENCE:
            return False
        if time.monotonic() - self._last_said >= _BETWEEN_MESSAGES:
            self._last_said = time.monotonic()
            logging.getLogger("cwduo").warning(
                f"waiting for the network: {self._place} does not answer ({self._waited / 60:.0f} "
                f"min so far, of at most {PATIENCE / 3600:.0f} h). Stopping now loses nothing"
            )
        pause = min(1 + self._waited / 4, _LONGEST_PAUSE)
        self._waited += pause
        return not self._stopped.wait(pause)

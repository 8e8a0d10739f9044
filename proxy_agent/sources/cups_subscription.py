"""A subscription to cupsd's notifications, and our place in it."""

import time
from typing import Any

from proxy_agent.sources.cups_client import CupsClient, CupsError

# Long enough to outlast the agent's absence over a weekend; odd enough to be recognised as ours.
# (pycups 2.0.4 crashes when given notify-user-data, which would be the usual mark.)
_LEASE = 4 * 86_400 + 7
_RENEW_SECONDS = 3600


class Subscription:
    """It outlives the agent: cupsd keeps the last 100 events for the next one to read."""

    def __init__(self, client: CupsClient, events: list[str]) -> None:
        self._client = client
        self._last = 0
        self._renew_at = 0.0
        for found in client.call("getSubscriptions", "/", my_subscriptions=True, missing=[]):
            if found.get("notify-lease-duration") == _LEASE and events[0] in found.get(
                "notify-events", ()
            ):
                self._id = found["notify-subscription-id"]
                return
        self._id = client.call("createSubscription", "/", events=events, lease_duration=_LEASE)

    def read(self) -> tuple[list[dict[str, Any]], bool]:
        """The new notifications, and whether some were lost."""
        if time.monotonic() > self._renew_at:
            self._client.call("renewSubscription", self._id, lease_duration=_LEASE)
            self._renew_at = time.monotonic() + _RENEW_SECONDS
        # Ask for the last one again: its absence shows an overflow, or a restart of cupsd.
        answer = self._client.call("getNotifications", [self._id], [max(self._last, 1)])
        if answer is None:
            raise CupsError("it has dropped our subscription")
        notifications: list[dict[str, Any]] = answer["events"]
        numbers = [notification["notify-sequence-number"] for notification in notifications]
        previous, self._last = self._last, max(numbers, default=0)
        if previous in numbers:
            return notifications[numbers.index(previous) + 1 :], False
        return notifications, bool(previous) or min(numbers, default=1) > 1

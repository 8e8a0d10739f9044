"""A subscription to cupsd's notifications, and our place in it."""

import time
from typing import Any

from proxy_agent.sources.cups.client import CupsClient, CupsError

# Long enough to outlast the agent's absence over a weekend. cupsd may grant less.
_LEASE = 4 * 86_400 + 7
_RENEW_SECONDS = 3600
_INCLUDED = (
    "job-created",
    "job-completed",
    "job-stopped",
    "printer-restarted",
    "printer-shutdown",
    "printer-stopped",
)


class Subscription:
    """It outlives the agent: cupsd keeps the last 100 events for the next one to read."""

    def __init__(self, client: CupsClient, events: list[str]) -> None:
        self._client = client
        self._last = 0
        self._renew_at = 0.0
        # Reading takes nothing away, so any of our user's that is like ours will do.
        for found in client.call("getSubscriptions", "/", my_subscriptions=True, missing=[]):
            if _is_like_ours(found, events):
                self._id = found["notify-subscription-id"]
                return
        self._id = client.call("createSubscription", "/", events=events, lease_duration=_LEASE)

    def read(self) -> tuple[list[dict[str, Any]], bool]:
        """The new notifications, and whether some were lost."""
        if time.monotonic() > self._renew_at:
            self._renew()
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

    def _renew(self) -> None:
        self._client.call("renewSubscription", self._id, lease_duration=_LEASE)
        found = self._client.call("getSubscriptions", "/", my_subscriptions=True, missing=[])
        leases = (
            s.get("notify-lease-duration") for s in found if s["notify-subscription-id"] == self._id
        )
        granted = next(leases, None) or _LEASE
        self._renew_at = time.monotonic() + min(_RENEW_SECONDS, granted / 3)


def _is_like_ours(subscription: dict[str, Any], events: list[str]) -> bool:
    # cupsd spells out the events that "…-state-changed" stands for.
    found = set(subscription.get("notify-events", ()))
    return (
        set(events) <= found <= {*events, *_INCLUDED}
        and not {"notify-recipient-uri", "notify-printer-uri", "notify-job-id"}
        & subscription.keys()
        and 0 < subscription.get("notify-lease-duration", 0) <= _LEASE
    )

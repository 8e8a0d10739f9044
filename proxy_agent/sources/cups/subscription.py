"""A subscription to cupsd's notifications, and our place in it."""

import time
from collections.abc import Sequence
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
        # The sequence number of the last notification that was read.
        self.last = 0
        self._renew_at = 0.0
        # Reading takes nothing away, so any of our user's that is like ours will do.
        for found in client.call("getSubscriptions", "/", my_subscriptions=True, missing=[]):
            if _is_like_ours(found, events):
                self.id = found["notify-subscription-id"]
                return
        self.id = client.call("createSubscription", "/", events=events, lease_duration=_LEASE)

    def take(self, reply: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], bool]:
        """This one's new notifications, and whether some were lost."""
        notifications = [each for each in reply if each["notify-subscription-id"] == self.id]
        numbers = [notification["notify-sequence-number"] for notification in notifications]
        previous, self.last = self.last, max(numbers, default=0)
        if previous in numbers:
            return notifications[numbers.index(previous) + 1 :], False
        return notifications, bool(previous) or min(numbers, default=1) > 1

    def renew_if_due(self) -> None:
        if time.monotonic() <= self._renew_at:
            return
        self._client.call("renewSubscription", self.id, lease_duration=_LEASE)
        found = self._client.call("getSubscriptions", "/", my_subscriptions=True, missing=[])
        leases = (
            s.get("notify-lease-duration") for s in found if s["notify-subscription-id"] == self.id
        )
        granted = next(leases, None) or _LEASE
        self._renew_at = time.monotonic() + min(_RENEW_SECONDS, granted / 3)


def read(
    client: CupsClient, subscriptions: Sequence[Subscription]
) -> list[tuple[list[dict[str, Any]], bool]]:
    """Each one's part of the reply. cupsd is asked often, so one request serves them all."""
    for each in subscriptions:
        each.renew_if_due()
    # Ask for the last one again: its absence shows an overflow, or a restart of cupsd.
    ids, starts = [s.id for s in subscriptions], [max(s.last, 1) for s in subscriptions]
    reply = client.call("getNotifications", ids, starts)
    if reply is None:
        raise CupsError("it has dropped our subscription")
    return [each.take(reply["events"]) for each in subscriptions]


def _is_like_ours(subscription: dict[str, Any], events: list[str]) -> bool:
    # cupsd spells out the events that "…-state-changed" stands for.
    found = set(subscription.get("notify-events", ()))
    return (
        set(events) <= found <= {*events, *_INCLUDED}
        and not {"notify-recipient-uri", "notify-printer-uri", "notify-job-id"}
        & subscription.keys()
        and 0 < subscription.get("notify-lease-duration", 0) <= _LEASE
    )

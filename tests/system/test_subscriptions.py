"""Two subscriptions that are read with one request, from a real cupsd."""

from proxy_agent.sources.cups import subscription
from proxy_agent.sources.cups.client import CupsClient
from proxy_agent.sources.cups.subscription import Subscription


def test_each_has_its_own_notifications_and_its_own_losses(new_server):
    server = new_server("MaxEvents 4")
    server.queue("lobby")
    client = CupsClient(str(server.cupsd.socket))
    both = [Subscription(client, [name]) for name in ("job-created", "printer-modified")]

    def news(jobs, changes):
        for _ in range(jobs):
            server.lp("lobby", "-H", "hold")
        for number in range(changes):
            server.cupsd.run("lpadmin", "-p", "lobby", "-L", f"Room {number}")
        return [
            ([each["notify-sequence-number"] for each in notifications], lost)
            for notifications, lost in subscription.read(client, both)
        ]

    assert news(2, 1) == [([1, 2], False), ([1], False)]
    assert news(0, 0) == [([], False), ([], False)]
    assert news(1, 6) == [([3], False), ([4, 5, 6, 7], True)]
    assert news(5, 1) == [([5, 6, 7, 8], True), ([8], False)]

import os

from cups_backend.render import turns


def test_so_many_draw_and_so_many_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "MAX_WAITING", 3)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    first, second, third, fourth = (turns.Turn(str(tmp_path)) for _ in range(4))
    looks = []

    def briefly():
        looks.append(1)
        return len(looks) < 3

    assert first.take(lambda: True) and second.take(lambda: True)
    assert not third.take(briefly) and len(looks) == 3
    assert not fourth.take(briefly) and len(looks) == 3
    first.give_back()
    assert fourth.take(lambda: True)

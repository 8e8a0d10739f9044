"""Whether any mark on a page has colour, from what each mark says of itself."""

from collections.abc import Callable

# Asking whether there is still time is a system call, so it is done once in so many bytes.
_BYTES_PER_QUESTION = 1 << 18
# Even an empty row takes as long to judge as so many bytes.
_BYTES_PER_ROW = 512


def either(*answers: bool | None) -> bool | None:
    """Whether any of several things has colour. None is "not sure"."""
    return True if True in answers else None if None in answers else False


class Marks:
    def __init__(self, wants_color: Callable[[], bool]) -> None:
        self.has_color: bool | None = False
        self._wants_color = wants_color
        self._is_wanted: bool | None = None
        self._decoded = 0

    @property
    def is_open(self) -> bool:
        """Looking at more pixels could change the answer, and there is time to."""
        if self.has_color:
            return False
        if self._is_wanted is None:
            self._is_wanted = self._wants_color()
        return self._is_wanted

    def is_changed_by(self, has_color: bool | None) -> bool:
        return has_color is not False and (
            self.has_color is False or (has_color is True and self.is_open)
        )

    def add(self, has_color: bool | None) -> None:
        if self.is_changed_by(has_color):
            self.has_color = True if has_color and self.is_open else None

    def give_up(self) -> None:
        """Look at no more of this page."""
        self.add(None)
        self._is_wanted = False

    def judge(self, decode: Callable[[bytes], bool | None], data: bytes) -> None:
        """Add what `decode` says of `data`. Its failure loses the page's colour, and no more."""
        if not self.is_open:
            return self.add(None)
        try:
            self.add(decode(data))
        except Exception:
            return self.give_up()
        self.spend(len(data) + _BYTES_PER_ROW)

    def spend(self, size: int) -> None:
        """Note work that takes as long as decoding so many bytes."""
        self._decoded += size
        if self._decoded > _BYTES_PER_QUESTION:
            self._decoded, self._is_wanted = 0, None

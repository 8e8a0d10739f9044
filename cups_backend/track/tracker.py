"""What a printer has said of a job, whichever way it was asked."""

from cups_backend.formats import events


class Tracker:
    def __init__(self) -> None:
        self.state = ""
        self.reasons: tuple[str, ...] = ()
        self.message = ""
        self.impressions = self.sheets = events.ABSENT
        # The printer has reported the job's end.
        self.done = False

    def news(self) -> events.Fields:
        return {
            "device_state": self.state,
            "device_reasons": self.reasons,
            "device_message": self.message,
            "device_impressions": self.impressions,
            "device_sheets": self.sheets,
        }

"""The signals that the controller obeys."""

import signal


class Signals:
    """Catches SIGHUP, SIGTERM and SIGINT from now on. A handler may interrupt anything, so it only records them."""

    def __init__(self) -> None:
        self.reloads = 0
        self.stop = False
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._record)

    def _record(self, number: int, _frame: object) -> None:
        if number == signal.SIGHUP:
            self.reloads += 1
        else:
            self.stop = True

"""What the library logs about a fit: the time of each stage, and the route."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class Recorder(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)

    def having(self, attribute: str) -> list[logging.LogRecord]:
        return [record for record in self.records if hasattr(record, attribute)]

    def route(self) -> dict:
        """Return the last route that was chosen, and why, as cells of a row."""
        last = (self.having("route") or [None])[-1]
        return {"Route": last and last.route, "_reason": last and last.reason}


@contextmanager
def recording() -> Iterator[Recorder]:
    logger, recorder = logging.getLogger("random_wavelet_features"), Recorder()
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(recorder)
    try:
        yield recorder
    finally:
        logger.removeHandler(recorder)
        logger.setLevel(level)

"""A progress bar that names the stage of a fit."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_logger = logging.getLogger("random_wavelet_features")


def _give_stage(record: logging.LogRecord) -> bool:
    """Let handlers and formats read ``stage`` and ``seconds`` from any record."""
    for name, default in (("stage", "other"), ("seconds", 0.0)):
        vars(record).setdefault(name, default)
    return True


_logger.addFilter(_give_stage)


class Progress:
    """One bar for a whole fit; plain lines without tqdm; nothing unless verbose.

    Every stage is also logged at DEBUG level, with ``stage`` and ``seconds`` as
    attributes of the record.
    """

    def __init__(
        self, verbose: bool = False, owner: str = "RandomWaveletFeatures"
    ) -> None:
        self._verbose, self._owner = verbose, owner
        self._bar: Any = _open_bar() if verbose else None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        if self._bar is not None:
            if error_type is None:
                self._bar.set_description_str("done")
            self._bar.close()

    @contextmanager
    def stage(self, name: str, total: int = 1) -> Iterator[None]:
        """Show a stage that will call `advance` up to ``total`` times."""
        if self._bar is not None:
            self._bar.set_description_str(name, refresh=False)
            self._bar.reset(total)
        elif self._verbose:
            print(f"[{self._owner}] {name}", file=sys.stderr, flush=True)
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        extra = {"stage": name, "seconds": seconds}
        _logger.debug("%s: %.3f s", name, seconds, extra=extra)
        if self._bar is not None:
            self._bar.update(total - self._bar.n)

    def advance(self) -> None:
        """Count one unit of the current stage."""
        if self._bar is not None and self._bar.n < self._bar.total:
            self._bar.update()


def _open_bar() -> Any:
    try:
        with warnings.catch_warnings():
            # In Jupyter without ipywidgets tqdm warns, then draws a good text bar.
            warnings.filterwarnings("ignore", "IProgress not found")
            from tqdm.auto import tqdm
    except ImportError:
        return None
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    return tqdm(total=1, desc="starting", bar_format=layout)

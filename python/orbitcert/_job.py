"""Runs a command on a thread of its own, and watches it."""

from __future__ import annotations

import json
import re
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from ._loader import native
from .errors import Error, Interrupted
from .results import Result

Progress = bool | Callable[[float], object] | None
R = TypeVar("R", bound=Result)

#: Seconds between two looks at the work, and before a bar shows.
GLANCE, QUIET = 0.05, 0.5
#: Seconds that a proof gets after Ctrl-C to hand in what it has.
GRACE = 2.0
BAR = 30


def run(
    kind: type[R],
    words: list[str],
    model: tuple[str, str] | None = None,
    rows: tuple[bytes, bytes, bytes] | None = None,
    progress: Progress = None,
) -> R:
    try:
        job = native().Job(words, model, rows)
    except ValueError as error:
        raise Error(_in_keywords(str(error))) from None
    try:
        _watch(job, words[0], progress)
    except KeyboardInterrupt:
        job.interrupt()
        try:
            partial = _result(kind, job, model) if job.wait(GRACE) else None
        except Error:
            partial = None
        raise Interrupted(partial) from None
    finally:
        job.abandon()
    return _result(kind, job, model)


def _watch(job: Any, title: str, progress: Progress) -> None:
    started, is_shown = time.monotonic(), False
    has_viewer = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    try:
        while not job.wait(GLANCE):
            if callable(progress):
                progress(job.fraction())
            elif progress or (
                progress is None and has_viewer and time.monotonic() > started + QUIET
            ):
                done, is_shown = job.fraction(), True
                print(
                    f"\r{title} [{'#' * int(BAR * done):<{BAR}}] {done:4.0%}",
                    end="",
                    file=sys.stderr,
                    flush=True,
                )
    finally:
        if is_shown:
            print("\r" + " " * (len(title) + BAR + 8) + "\r", end="", file=sys.stderr, flush=True)
    if callable(progress):
        progress(1.0)


def _result(kind: type[R], job: Any, model: tuple[str, str] | None) -> R:
    try:
        data, text, page, cautions, rows = job.answer()
    except ValueError as error:
        raise Error(_in_keywords(str(error))) from None
    for caution in cautions:
        warnings.warn(_in_keywords(caution.removeprefix("warning: ")), stacklevel=5)
    return kind(json.loads(data), text, page, model and model[1], rows)


def _in_keywords(message: str) -> str:
    """Says `max_error` for the command's --max-error."""
    message = message.removeprefix("error: ").split("\n\nUsage:")[0].split("\n\nFor more")[0]
    flag = r"(?<=[`' ])--([a-z][a-z0-9-]*)(?: <[^>]*>)?"
    return re.sub(flag, lambda found: found[1].replace("-", "_"), message).strip()

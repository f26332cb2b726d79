"""Runs the program, and turns its log into Python's progress, warnings and errors."""

import json
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from ._errors import InputError, ReconstructionWarning
from ._installation import environment, program

EXIT_INPUT, EXIT_INTERRUPTED = 2, 130
GRACE_SECONDS = 10  # for the program to tidy up before it is killed
BAR_WIDTH = 30


class Display:
    """Notes and progress on standard error: a bar in a terminal or a notebook, and lines elsewhere."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet or sys.stderr is None
        self.live = not self.quiet and ("ipykernel" in sys.modules or sys.stderr.isatty())
        self.drawn = ""

    def note(self, text: str) -> None:
        self.clear()
        if not self.quiet:
            print(text, file=sys.stderr, flush=True)

    def progress(self, event: dict[str, Any]) -> None:
        if self.live:
            line = f"|{'#' * int(event['fraction'] * BAR_WIDTH):{BAR_WIDTH}}| {event['text']}"
            if (line := line.ljust(len(self.drawn))) != self.drawn:
                print("\r" + line, end="", file=sys.stderr, flush=True)
                self.drawn = line
        elif event["milestone"]:
            self.note(event["text"])

    def clear(self) -> None:
        if self.drawn:
            print("\r" + " " * len(self.drawn) + "\r", end="", file=sys.stderr, flush=True)
            self.drawn = ""


class Terminated(BaseException):
    """Unwinds a call on the signal that is its argument."""


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """Holds back a SIGTERM or SIGHUP that would end Python until the program has stopped and its files are gone."""

    def unwind(number: int, _frame: object) -> None:
        raise Terminated(number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    held = [n for n in (signal.SIGTERM, signal.SIGHUP) if in_main_thread and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in held:
            signal.signal(number, unwind)
        yield
    except Terminated as ended:
        signal.signal(ended.args[0], signal.SIG_DFL)
        signal.raise_signal(ended.args[0])
        raise SystemExit(128 + ended.args[0]) from None  # a container's first process outlives the signal
    finally:
        for number in held:
            signal.signal(number, signal.SIG_DFL)


def call(arguments: list[str], reword: Callable[[str], str], *, quiet: bool, hidden: str | None = None) -> str:
    """Returns the program's standard output. Its messages pass through reword; notes that name `hidden` are dropped."""
    display, others = Display(quiet), []
    # In a session of its own the program hears of Ctrl-C once, from here; a second signal would end it untidily.
    with (
        subprocess.Popen(
            [program(), "--log-format=json", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment(),
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as process,
        ThreadPoolExecutor(1) as reader,
    ):
        assert process.stdout is not None and process.stderr is not None
        try:
            output = reader.submit(process.stdout.read)
            for line in process.stderr:
                event = json.loads(line) if line.startswith('{"event":') else {"event": "other", "text": line.rstrip()}
                text = reword(event["text"])
                if event["event"] == "progress":
                    display.progress(event)
                elif event["event"] == "warning":
                    display.clear()
                    warnings.warn(text, ReconstructionWarning, stacklevel=3)  # the caller of the public function
                elif event["event"] in ("error", "other"):
                    others.append(text)
                elif hidden is None or hidden not in text:
                    display.note(text)
            process.wait()
        finally:
            stop(process)
            display.clear()
    if process.returncode != 0:
        raise failure(process.returncode, "\n".join(others).removeprefix("redrecon: "))
    for text in others:
        display.note(text)
    return output.result()


def stop(process: "subprocess.Popen[str]") -> None:
    """Ends the program if it still runs."""
    try:
        process.terminate()
        process.wait(GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()


def failure(code: int, message: str) -> BaseException:
    if code == EXIT_INPUT:
        return InputError(message)
    if code == EXIT_INTERRUPTED:
        return KeyboardInterrupt()
    if code == -signal.SIGKILL:
        return RuntimeError("the program was killed, perhaps for lack of memory; give a smaller memory=, as in '4GiB'")
    return RuntimeError(message or f"the program ended with status {code}")

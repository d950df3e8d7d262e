"""What ``funestim reproduce`` shows of Snakemake: one line of progress, and a failure's cause."""

import re
import shutil
import sys
from dataclasses import dataclass, field

PAUSE = "FUNESTIM_PROGRESS_SECONDS"  # The variable that sets the time between lines of progress.
PROGRESS, ERROR = "funestim: done: ", "funestim: error: "
STOPPED = (
    "funestim: the run stopped. Once the cause is mended, the same command goes on from there."
)

# Snakemake's lines that tell neither of progress nor of a cause.
_CHATTER = re.compile(
    r"Select jobs|Execute \d+ jobs|Finished jobid|\[\w{3} \w{3} .*\d{4}\]$|Using (shell|workflow)"
    r"|Assuming unrestricted|Rules claiming|Conda environments: ignored|Config file .* is extended"
    r"|host: |Using profiles|Cannot restore .* no backup|Activating conda|.*--keep-incomplete mode"
    r"|Building DAG|Provided (cores|remote)|Job stats:|job +count$|-+ +-+$|\w+ +\d+$"
    r"|\d+ of \d+ steps|Nothing to be done|Complete log|Elapsed time|Shutting down|Exiting because"
    r"|Will exit after|WorkflowError:$|At least one job did not|InputFunctionException|Error:$"
)
# The first line of its banner, its usage, or its description of a job. Indented lines follow.
_BLOCK = re.compile(r"((local)?rule \w+:|SNAKEMAKE|=+|usage: .*)$")
_FINISHED = re.compile(r"(\d+) of \1 steps|Nothing to be done")
_OURS = re.compile(r"^  (Input|Funestim)Error: ")  # As Snakemake quotes one of our errors.
_UNKNOWN = re.compile(r".*: error: unrecognized arguments: (.*)")
_UNKNOWN_SAID = rf"{ERROR}Unknown option \1. See `funestim reproduce --help`."


@dataclass
class Terminal:
    """Takes Snakemake's lines, since its own --quiet would hide why a job failed.

    The ``causes`` of a failure are held back for the end. ``finished`` says if all was made.
    """

    verbose: bool = False
    causes: list[str] = field(default_factory=list)
    finished: bool = False
    _stopped: bool = False
    _in_block: bool = False
    _open_line: bool = False

    def take(self, line: str) -> None:
        text = _OURS.sub(ERROR, _UNKNOWN.sub(_UNKNOWN_SAID, line.rstrip()))
        self.finished |= bool(_FINISHED.match(text))
        self._in_block = bool(_BLOCK.match(text)) or (self._in_block and text.startswith("  "))
        if text.startswith(ERROR):
            self.causes += [text] * (text not in self.causes)
        elif text == STOPPED:
            self._stopped = True
        elif text.startswith(PROGRESS) and sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1  # A line that wraps cannot be redrawn.
            print(f"\r\x1b[K{text[:width]}", end="", file=sys.stderr, flush=True)
            self._open_line = True
        elif self.verbose or text.startswith("funestim: ") or self._is_news(text):
            self._print(text)

    def _is_news(self, text: str) -> bool:
        """Once a job has said why it failed, Snakemake's account of that adds nothing."""
        return bool(text) and not (self.causes or self._in_block or _CHATTER.match(text))

    def clear(self) -> None:
        """Take the line of progress away."""
        if self._open_line:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        self._open_line = False

    def say_why(self) -> None:
        """End a run that failed with its causes, the first of them last."""
        for text in [STOPPED] * (self._stopped and bool(self.causes)) + self.causes[::-1]:
            self._print(text)

    def _print(self, text: str) -> None:
        self.clear()
        print(text, file=sys.stderr, flush=True)

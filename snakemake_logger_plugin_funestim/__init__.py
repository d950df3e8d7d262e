"""``snakemake --logger funestim``: one line of progress, and at the end why a run failed.

Snakemake finds a plugin by the name of its package, so this one lies beside funestim. It imports
nothing from there: every call of Snakemake loads it, also one with the code of an earlier pack.
"""

import json
import logging
import shutil
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional

from snakemake.common import NOTHING_TO_BE_DONE_MSG
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

from snakemake_logger_plugin_funestim.progress import Progress, Timing

# How a job's log gives the cause of its failure. funestim/study/store/causes.py has the same.
ERROR = "funestim: error: "
PLAN_AGAIN = "funestim: the plan has changed: "

STOPPED = (
    "funestim: the run stopped. Once the cause is mended, the same command goes on from there."
)

_PATIENCE = 20  # Seconds of silence.
_CLEAR_LINE = "\x1b[K"
_TAIL = 20_000  # Bytes of a log. A method may have printed far more before them.


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    # Snakemake builds its options from these types, and knows only this way to write them.
    outcome: Optional[Path] = field(  # noqa: UP045
        default=None, metadata={"help": "Write how the run ended to this file, as JSON."}
    )
    each_job: bool = field(default=False, metadata={"help": "Keep Snakemake's own messages."})


class LogHandler(LogHandlerBase):
    writes_to_file = False
    has_filter = True  # It needs every event, even under --quiet.
    has_formatter = False
    needs_rulegraph = False

    settings: Any

    def __post_init__(self) -> None:
        self.progress: Progress | None = None
        self.complete = False  # Whether the rule `all` has ended, or no job was due.
        self.causes: dict[int, str] = {}  # By the id of the failed job.
        self.errors: list[str] = []  # Snakemake's own account.
        self._ended = threading.Event()
        if self.writes_to_stream:
            threading.Thread(target=self._show_progress, daemon=True).start()

    @property
    def writes_to_stream(self) -> bool:
        return not self.settings.each_job

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        if event == LogEvent.RUN_INFO and hasattr(record, "stats"):
            due = {rule: count for rule, count in record.stats.items() if rule != "total"}
            self.progress = Progress(due, record.created)
        elif record.msg == NOTHING_TO_BE_DONE_MSG:
            self.complete = True
        elif event == LogEvent.JOB_INFO and self.progress:
            timing = Timing(record.rule_name, record.wildcards, record.created)
            self.progress.jobs[record.jobid] = timing
        elif event == LogEvent.JOB_FINISHED and self.progress:
            self._finish(self.progress.jobs[record.job_id], record)
        elif event == LogEvent.JOB_ERROR:
            self._fail(record, record.__dict__)
        elif event == LogEvent.GROUP_ERROR:
            self._fail(record, *record.job_error_info)
        elif record.levelno >= logging.ERROR:
            self.errors.append(self.format(record))
        elif record.levelno == logging.WARNING and not self.errors and self.writes_to_stream:
            _say(self.format(record))

    def _finish(self, job: Timing, record: Any) -> None:
        job.ended = record.created
        self.complete |= job.rule == "all"
        self.causes.pop(record.job_id, None)  # A later attempt has worked.

    def _fail(self, record: Any, *jobs: dict[str, Any]) -> None:
        """Of a group's jobs, one has failed and the others may not have run."""
        self.errors.append(self.format(record))
        logs = [log for job in jobs for log in job["log"]]
        logs += getattr(record, "aux_logs", [])  # The cluster's own.
        self.causes[jobs[0]["jobid"]] = _cause_in(logs)

    def _show_progress(self) -> None:
        on_terminal = sys.stderr.isatty()
        began = time.time()
        while not self._ended.wait(2 if on_terminal else _PATIENCE):
            if self.progress:
                with self.lock:  # type: ignore[union-attr]
                    line = self.progress.line(time.time())
            elif time.time() - began >= _PATIENCE:
                line = "funestim: preparing the jobs, and any environments that they need"
            else:
                continue
            if on_terminal:
                width = shutil.get_terminal_size().columns - 1  # A wrapped line cannot be redrawn.
                print(f"{_CLEAR_LINE}{line[:width]}", end="\r", file=sys.stderr, flush=True)
            else:
                _say(line)

    def failure(self) -> list[str]:
        """What went wrong, with the first cause last. A job's own cause is all that is needed."""
        causes = list(dict.fromkeys(reversed(self.causes.values())))
        if not causes:
            return self.errors
        if all(causes):
            return [STOPPED, *causes]
        silent = f"{ERROR}A job could not start, or was killed, as when memory runs out. See above."
        return [*self.errors, STOPPED, *(cause or silent for cause in causes)]

    def close(self) -> None:
        if self._ended.is_set():
            return
        self._ended.set()
        if sys.stderr.isatty():
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
        if self.settings.outcome:
            causes = self.causes.values()
            outcome = {
                "complete": self.complete,
                "plan_again": bool(causes) and all(c.startswith(PLAN_AGAIN) for c in causes),
                "failure": self.failure(),
            }
            Path(self.settings.outcome).write_text(json.dumps(outcome))
        elif not self.complete:
            for text in self.failure():
                _say(text)
        super().close()


def _cause_in(logs: list[str]) -> str:
    """The cause that a failed job left in one of its logs, or "" if it could leave none."""
    for log in map(Path, logs):
        if log.is_file():
            with log.open("rb") as file:
                file.seek(max(log.stat().st_size - _TAIL, 0))
                lines = file.read().decode(errors="replace").splitlines()
            for line in reversed(lines):
                if line.startswith((ERROR, PLAN_AGAIN)):
                    return line
    return ""


def _say(text: str) -> None:
    print(f"{_CLEAR_LINE}{text}" if sys.stderr.isatty() else text, file=sys.stderr, flush=True)

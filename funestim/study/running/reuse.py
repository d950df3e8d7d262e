"""What a run says of the store: what it reuses, and how repeated jobs came out."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from funestim.core.errors import InputError
from funestim.study.store import folders

_NAMED = 3


def opening(results: Path, asked: Collection[str], due: Collection[str]) -> str:
    """One line on a run that needs the digests ``asked``, and computes those that are ``due``."""
    reused = set(asked) - set(due)
    text = f"funestim: reusing {len(reused):,} of {len(asked):,} jobs."
    others = [folder for folder in folders.folders(results) if folder.name not in asked]
    # The first release kept its files under the documented paths, until this run is shown there.
    size = folders.size(*others, results / folders.RUNS, results / "datasets")
    if size > 1_000_000:  # More than manifests.
        text += f" Other results take {folders.in_words(size)} more: see `funestim runs`."
    return text


def repeated(results: Path, digests: Collection[str], started: float) -> str:
    """How the jobs that ran a second time compare with their first. Empty if none did."""
    again = []
    for digest in digests:
        with suppress(InputError):  # Its job has not run.
            record = folders.record(results / folders.STORE / digest)
            if record.get("again") and record["ended"] > started:
                again.append(record)
    if not again:
        return ""
    differing = sorted(each["recipe"]["names"][0] for each in again if each["again"] != "same")
    counted = f"jobs that were computed again: {len(again):,}"
    if not differing:
        return f"funestim: {counted}, and all gave the same bytes."
    named = ", ".join(differing[:_NAMED]) + (" and more" if len(differing) > _NAMED else "")
    return (
        f"funestim: warning: {counted}, of which {len(differing):,} gave other results: {named}. "
        "Both are kept. Does a method draw unseeded numbers, or read a file that its `files` do "
        "not list?"
    )

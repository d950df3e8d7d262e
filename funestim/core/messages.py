"""The library's messages, reworded for the command line."""

import re

_FLAGS = (
    "layout|id|time|value|domain|sheet|header_row|encoding|separator|decimal|date_order|missing|"
    "method|grid|points|level|kernel|degree|min_points|noise|differentiable|bandwidth|"
    "presmoothing_bandwidth|knots|count|explained|new|model|group|derivative|robust|"
    "columns|ignore|where|from_start|percent|visit_unit|duplicates|subject|covariates|error|"
    "local_time|as_is|form|"
    "variable|formula|serial|log|at|part|term|average|reference|crossed|baseline|pairs|family|below"
)
_OPTION = re.compile(rf'`({_FLAGS})(?:="?([^"`]*)"?)?`')


def with_flags(message: str) -> str:
    """Turn each option in backticks into its flag, on one line of printable text.

    >>> with_flags('Give `date_order="dmy"` or `sheet`.')
    'Give --date-order dmy or --sheet.'
    """

    def flag(option: re.Match[str]) -> str:
        name = f"--{option[1].replace('_', '-')}"
        value = option[2]
        if value in (None, "True"):
            return name
        if value == "False":
            return f"--no-{name[2:]}"
        # A column's name must stay text when the advice is pasted into a shell.
        quoted = value
        if not value.replace(",", "").isalnum():
            quoted = "'" + value.replace("'", "'\\''") + "'"
        # After a space, a value such as -1e+20 would be taken for another flag.
        return f"{name}={quoted}" if value.startswith("-") else f"{name} {quoted}"

    line = " ".join(_OPTION.sub(flag, message).split())
    return "".join(letter if letter.isprintable() else "?" for letter in line)

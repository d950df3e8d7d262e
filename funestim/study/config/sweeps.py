"""A sweep turns a method or an experiment into a family, with a variant for each value."""

import hashlib
import json
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

MAX_VARIANTS = 200

Swept = Mapping[str, Any]  # One value for each key of a sweep.


def combinations(block: Mapping[str, Any]) -> list[Swept]:
    """The values of each variant. A block without a sweep has one variant, with none.

    >>> combinations({"sweep": {"h": [1, 2], "kind": ["box"]}})
    [{'h': 1, 'kind': 'box'}, {'h': 2, 'kind': 'box'}]
    """
    sweep = block.get("sweep", {})
    return [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]


def variant_name(family: str, swept: Swept) -> str:
    """It depends on the variant's own values alone, so that a new value renames no other.

    >>> variant_name("kernel", {"h": 0.05, "flat": True})
    'kernel-flat-true-h-0.05'
    """
    parts = [f"{key}-{_in_a_name(swept[key])}" for key in sorted(swept)]
    return "-".join([family, *parts])


def _in_a_name(value: Any) -> str:
    """Names become folders. A hash stands for what is lost of a value on the way."""
    text = value_in_words(value)
    if re.fullmatch(r"[a-z0-9_.+-]{1,24}", text):
        return text
    letters = "_".join(re.findall(r"[a-z0-9]+", text.lower()))
    fingerprint = hashlib.sha256(text.encode()).hexdigest()[:6]
    return f"{letters[:16]}.{fingerprint}"


def value_in_words(value: Any) -> str:
    """A value as a config would have it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def in_words(swept: Swept) -> str:
    """A variant's values.

    >>> in_words({"h": 0.05, "kind": "box"})
    'h = 0.05, kind = box'
    """
    return ", ".join(f"{key} = {value_in_words(value)}" for key, value in swept.items())


def with_values(title: str, swept: Swept) -> str:
    """A variant's title, from that of its family."""
    return f"{title} ({in_words(swept)})" if swept else title

"""From the text of a formula to its terms, in the notation of Wilkinson and Rogers (1973).

Only ``+``, ``*``, ``:`` and brackets join terms. The notation's other operators look like
arithmetic and are not: there, (weight - before) is weight. So they are refused.
"""

import re
from collections import deque

from funestim.core.errors import InputError
from funestim.model.formula.expressions import (
    NUMBER,
    QUOTED_NAME,
    TEXT,
    WORD,
    in_backticks,
    standard_spelling,
    unquoted,
)

Terms = list[list[str]]  # Each term lists its factors, as expressions. The mean has none.

MAX_COLUMNS = 25  # The mean's included. Time grows with their cube.
_TOKEN = re.compile(rf"\s*(?:{QUOTED_NAME}|{TEXT}|{NUMBER}|{WORD}|\*\*|%\w*%|\S)")
_EXAMPLE = 'Write the covariates alone, as in "sex + age + sex:age".'
_ARITHMETIC = "Arithmetic goes inside I(…), as in I(weight - before) or I(x**2)."
_KEEPS_MEAN = f"A `formula` has no left side, and always keeps the mean. {_EXAMPLE}"


def parse(formula: str) -> Terms:
    """The terms of a formula, without the mean. Those of fewer factors come first."""
    if not isinstance(formula, str):
        raise InputError(f"The `formula` must be text, not {type(formula).__name__}. {_EXAMPLE}")
    tokens = deque(_TOKEN.findall(formula.strip().removeprefix("~")))
    if not tokens:
        return []
    try:
        terms = _sum(tokens)
    except RecursionError:
        raise InputError("The `formula` has too many brackets inside one another.") from None
    if tokens:
        raise _unexpected(tokens)
    return sorted((term for term in terms if term), key=len)


def _sum(tokens: deque[str]) -> Terms:
    terms = _product(tokens)
    while _take(tokens, "+"):
        terms = _distinct(terms + _product(tokens))
    return terms


def _product(tokens: deque[str]) -> Terms:
    """a*b is a + b + a:b."""
    terms = _interaction(tokens)
    while _take(tokens, "*"):
        others = _interaction(tokens)
        terms = _distinct(terms + others + _crossed(terms, others))
    return terms


def _interaction(tokens: deque[str]) -> Terms:
    terms = _operand(tokens)
    while _take(tokens, ":"):
        terms = _distinct(_crossed(terms, _operand(tokens)))
    return terms


def _operand(tokens: deque[str]) -> Terms:
    """A sum in brackets, the mean, a name, or a function's call."""
    if _take(tokens, "("):
        terms = _sum(tokens)
        if not _take(tokens, ")"):
            raise _unexpected(tokens)
        return terms
    if _take(tokens, "1"):
        return [[]]
    token = _peek(tokens)
    if re.fullmatch(QUOTED_NAME, token):
        tokens.popleft()
        return [[token]]
    if re.fullmatch(NUMBER, token) or not re.fullmatch(WORD, token):
        raise _unexpected(tokens)
    tokens.popleft()
    if _peek(tokens) == "(":
        return [[standard_spelling(token + _arguments(tokens))]]
    return [[in_backticks(token)]]


def _arguments(tokens: deque[str]) -> str:
    """The text from an opening bracket to the one that closes it."""
    text = ""
    depth = 0
    while tokens:
        if _peek(tokens) == "(":
            depth += 1
        elif _peek(tokens) == ")":
            depth -= 1
        text += tokens.popleft()
        if depth == 0:
            return text
    raise _unexpected(tokens)


def _crossed(terms: Terms, others: Terms) -> Terms:
    """The interaction of each of ``terms`` with each of ``others``."""
    crossed = []
    for term in terms:
        for other in others:
            repeated = [factor for factor in term if factor in other]
            if repeated:
                raise InputError(
                    f"The `formula` crosses {unquoted(repeated[0])!r} with itself, which gives "
                    f"no square. {_ARITHMETIC}"
                )
            crossed.append(term + other)
    return crossed


def _distinct(terms: Terms) -> Terms:
    """Each term once. They are counted at every step, since each * doubles them."""
    distinct: dict[frozenset[str], list[str]] = {}
    for term in terms:
        distinct.setdefault(frozenset(term), term)
    if sum(1 for factors in distinct if factors) >= MAX_COLUMNS:
        raise InputError(
            f"The `formula` has more than {MAX_COLUMNS - 1} effects, which is the most. "
            "Each * adds all interactions: join covariates with +, and name interactions with :."
        )
    return list(distinct.values())


def _peek(tokens: deque[str]) -> str:
    return tokens[0].strip() if tokens else ""


def _take(tokens: deque[str], wanted: str) -> bool:
    if _peek(tokens) != wanted:
        return False
    tokens.popleft()
    return True


def _unexpected(tokens: deque[str]) -> InputError:
    """Why the formula cannot go on with these tokens."""
    token = _peek(tokens)
    rest = [each.strip() for each in tokens]
    if not token:
        return InputError(f"Cannot read the `formula`: it ends too soon. {_EXAMPLE}")
    if token == "|":
        return InputError(
            f"A `formula` has no random terms: read the curves with `subject`. {_EXAMPLE}"
        )
    if token in ("~", "0"):
        return InputError(_KEEPS_MEAN)
    if rest[:2] == ["-", "1"]:
        return InputError(f"{_KEEPS_MEAN} {_ARITHMETIC}")
    return InputError(
        f"Cannot read the `formula` at {token!r}: it joins covariates with +, * and : alone. "
        f"{_ARITHMETIC} A name with spaces or signs goes in backticks."
    )

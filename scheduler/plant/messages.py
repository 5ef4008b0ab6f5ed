"""Turns the errors of the TOML parser and of pydantic into messages that use the terms of the plant file."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from drivers.declared import UnknownKey
from drivers.protocols import PROTOCOLS
from scheduler.errors import ConfigIssue, suggest

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
}
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
# Each hint follows a pattern for the faulty line. Only the first hint that matches is shown.
_SYNTAX_HINTS = (
    (r"=\s*-?[\d.]+,\d+\s*(#|$|[,}])", "Write decimals with a point, and no mark for thousands."),
    (r"=\s*-?\d+([. ']\d{3})+(\.\d+)?\s*(#|$|[,}])", "Write numbers with no mark for thousands."),
    (r"\[[-\d.,\s]+;", "Separate a list's values with commas, and write decimals with a point."),
    (r"=\s*-?[\d.,]+\s*%", "Write a fraction in place of a percentage: 0.85 for 85 %."),
    (r"=\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[\d.]+\s*(ms|s|min|h|d)\b", "Put a duration in quotes."),
    (r"=\s*-?[\d.]+ ?[A-Za-z€°]", "Write the number alone, in the unit that its key names."),
    (r'"[^"]*\\', "Write a path with / or put it in single quotes."),
    (r"[\u201c\u201d\u2018\u2019]", "Use straight quotes."),
    (r"[\u00a0\u200b\ufeff]", "The line holds an invisible character; retype it."),
)

# Pydantic puts these into an error's location, but they are not keys of the plant file.
_UNION_TAGS = (
    "number",
    "range",
    "per_size",
    "list",
    "periods",
    "file",
    "market",
    "column",
    "curve",
    "recorded",
    "sum",
    "level",
    "profile",
    *PROTOCOLS,
)
_PATH_MARKERS = {"[key]", *(f"<{tag}>" for tag in _UNION_TAGS)}


def explain_syntax(message: str, line: str) -> str:
    """Return the message for a TOML syntax error, with the faulty line and a hint about its likely cause."""
    parts = [f"not valid TOML: {message}"]
    may_hold_secret = re.search(r"(?i)password|token|url", line)
    if line.strip() and not may_hold_secret:
        parts.append(line.strip()[:120])
    for pattern, hint in _SYNTAX_HINTS:
        if re.search(pattern, line):
            parts.append(hint)
            break
    return "\n  ".join(parts)


def decimal_commas(text: str) -> tuple[int, str] | None:
    """Return the line number and an error message for the first list that seems to have decimal commas, or None.

    A list such as [0,12, 0,21] is valid TOML, but is read as four whole numbers.
    """
    code = re.sub(r"#.*|\"[^\"\n]*\"|'[^'\n]*'", "", text)  # The text without its comments and strings.
    for match in re.finditer(r"(?<!months )(?<!months)=\s*\[([-\d,\s]*)\]", code):
        items = re.split(r",\s+", match[1].strip().removesuffix(","))
        if len(items) > 1 and max(item.count(",") for item in items) == 1:
            suspect = next(item for item in items if "," in item)
            line_number = code.count("\n", 0, match.start()) + 1
            return (
                line_number,
                f'"{suspect}" in a list is two numbers; write decimals with a point, or put a space after each comma',
            )
    return None


def explain(error: ValidationError) -> list[ConfigIssue]:
    """Return pydantic's validation errors as keys of the plant file, each with a plain message."""
    details = error.errors()
    problems = [(_key(detail), _message(detail)) for detail in details]
    # A misspelt key is reported once. The correct key, which is suggested for it, is not also reported as missing.
    suggested = {
        (detail["loc"][:-1], message.rpartition("did you mean ")[2].strip('"?'))
        for detail, (_, message) in zip(details, problems, strict=True)
        if detail["type"] == "extra_forbidden"
    }
    return [
        problem
        for detail, problem in zip(details, problems, strict=True)
        if detail["type"] != "missing" or (detail["loc"][:-1], detail["loc"][-1]) not in suggested
    ]


def _key(detail: ErrorDetails) -> str:
    """Return the error's location as a dotted key, with list items counted from 1."""
    key = ""
    for part in detail["loc"]:
        if isinstance(part, int):
            key += f" (item {part + 1})"
        elif part not in _PATH_MARKERS:
            key += f".{part}"
    return key.removeprefix(".")


def _message(detail: ErrorDetails) -> str:
    kind = detail["type"]
    given = detail["input"]
    context = detail.get("ctx", {})
    if isinstance(given, UnknownKey):
        return f"unknown key; {suggest(str(detail['loc'][-1]), given.known)}"
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(context["error"])
    if kind == "protocol" and isinstance(given, dict):
        named = given.get("protocol")
        cause = "protocol is missing" if named is None else f"{_describe(named)} is not a known protocol"
        return f"{cause}; choose from {', '.join(map(_describe, PROTOCOLS))}"
    if kind == "too_long":
        return f"has {context['actual_length']} entries, and the maximum is {context['max_length']}"
    if kind in _BOUNDS:
        return _bound_message(kind, given, context)
    if kind == "profile_form" and isinstance(given, str) and re.search(r"(?i)\.(csv|xlsx|xml|txt|zip)$", given):
        return f'write a file as {{ file = "{given[:80]}", column = "name" }}'
    expected = f"must be {_EXPECTED[kind]}" if kind in _EXPECTED else detail["msg"].replace("Input should", "must")
    is_quoted_number = isinstance(given, str) and re.fullmatch(r"\s*-?\d+([.,]\d+)?\s*", given)
    hint = "; write a number without quotes, and with a decimal point" if is_quoted_number else ""
    return f"{expected}, not {_describe(given)}{hint}"


def _bound_message(kind: str, given: Any, context: dict[str, Any]) -> str:
    """Return the message for a value beyond a bound, with a hint if a percentage was given in place of a fraction."""
    bound, relation = _BOUNDS[kind]
    limit = context[bound]
    limit_text = f"{limit:g}" if isinstance(limit, float) else limit
    is_percentage = bound in ("lt", "le") and limit <= 1.2 and 2 <= given <= 120
    hint = f"; for {given:g} %, write {given / 100:g}" if is_percentage else ""
    return f"must be {relation} {limit_text}, not {_describe(given)}{hint}"


def _describe(value: object) -> str:
    """Return a short description of a value, in the terms of TOML."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, tuple):
        return "a list"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value[:40]}"' if isinstance(value, str) else str(value)[:40]

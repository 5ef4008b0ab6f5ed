"""Puts the parser's and pydantic's complaints in the plant file's own terms."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from drivers.declared import UnknownKey
from scheduler.errors import suggest
from scheduler.plant.problems import Problem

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
_SYNTAX_HINTS = (
    (r"=\s*-?[\d.]+,\d+\s*(#|$|[,}])", "Write decimals with a point, and no mark for thousands."),
    (r"=\s*-?\d+([. ']\d{3})+(\.\d+)?\s*(#|$|[,}])", "Write numbers with no mark for thousands."),
    (r"\[[-\d.,\s]+;", "Part a list's values with commas, and write decimals with a point."),
    (r"=\s*-?[\d.,]+\s*%", "Write a share in place of a percentage: 0.85 for 85 %."),
    (r"=\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*[\d.]+\s*(ms|s|min|h|d)\b", "Put a duration in quotes."),
    (r"=\s*-?[\d.]+ ?[A-Za-z€°]", "Write the number alone, in the unit that its key names."),
    (r'"[^"]*\\', "Write a path with / or put it in single quotes."),
    (r"[\u201c\u201d\u2018\u2019]", "Use straight quotes."),
    (r"[\u00a0\u200b\ufeff]", "The line holds an invisible character; retype it."),
)


def explain_syntax(message: str, line: str) -> str:
    hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
    shown = "" if re.search(r"(?i)password|token|url", line) else line.strip()[:120]
    return "\n  ".join(filter(None, [f"not valid TOML: {message}", shown, *hints[:1]]))


def decimal_commas(text: str) -> tuple[int, str] | None:
    """The line and the cure of a list like [0,12, 0,21], which TOML takes for twice as many whole numbers."""
    bare = re.sub(r"#.*|\"[^\"\n]*\"|'[^'\n]*'", "", text)
    for found in re.finditer(r"(?<!months )(?<!months)=\s*\[([-\d,\s]*)\]", bare):
        groups = re.split(r",\s+", found[1].strip().removesuffix(","))
        if len(groups) > 1 and max(group.count(",") for group in groups) == 1:
            doubtful = next(group for group in groups if "," in group)
            cure = (
                f'"{doubtful}" in a list is two numbers; write decimals with a point, or put a space after each comma'
            )
            return bare.count("\n", 0, found.start()) + 1, cure
    return None


def explain(error: ValidationError) -> list[Problem]:
    details = error.errors()
    problems = [(_key(detail), _message(detail)) for detail in details]
    # A misspelt key is one fault, though it also leaves the right key missing.
    meant = {
        (detail["loc"][:-1], message.rpartition("did you mean ")[2].strip('"?'))
        for detail, (_, message) in zip(details, problems, strict=True)
        if detail["type"] == "extra_forbidden"
    }
    return [
        problem
        for detail, problem in zip(details, problems, strict=True)
        if detail["type"] != "missing" or (detail["loc"][:-1], detail["loc"][-1]) not in meant
    ]


def _key(detail: ErrorDetails) -> str:
    key = ""
    for part in detail["loc"]:
        if isinstance(part, int):
            key += f" (item {part + 1})"
        elif not re.fullmatch(
            r"<(number|range|per_size|list|periods|file|market|column|curve|modbus-tcp|modbus-rtu|opcua)>|\[key\]", part
        ):
            key += f".{part}"
    return key.removeprefix(".")


def _message(detail: ErrorDetails) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if isinstance(given, UnknownKey):
        return f"unknown key; {suggest(str(detail['loc'][-1]), given.known)}"
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_long":
        return f"has {context['actual_length']} entries, and the most is {context['max_length']}"
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        limit = context[bound]
        is_percentage = bound in ("lt", "le") and limit <= 1.2 and 2 <= given <= 120
        hint = f"; for {given:g} %, write {given / 100:g}" if is_percentage else ""
        return f"must be {words} {f'{limit:g}' if isinstance(limit, float) else limit}, not {_shown(given)}{hint}"
    if kind == "profile_form" and isinstance(given, str) and re.search(r"(?i)\.(csv|xlsx|xml|txt|zip)$", given):
        return f'write a file as {{ file = "{given[:80]}", column = "name" }}'
    wanted = f"must be {_EXPECTED[kind]}" if kind in _EXPECTED else detail["msg"].replace("Input should", "must")
    is_quoted_number = isinstance(given, str) and re.fullmatch(r"\s*-?\d+([.,]\d+)?\s*", given)
    hint = "; write a number without quotes, and with a decimal point" if is_quoted_number else ""
    return f"{wanted}, not {_shown(given)}{hint}"


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, tuple):
        return "a list"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value[:40]}"' if isinstance(value, str) else str(value)[:40]

"""The part of PromQL that is served: plain selectors, and the sum with which Grafana checks a data source."""

import codecs
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import re2
from werkzeug.exceptions import BadRequest

NAME = "__name__"
_MOST_MATCHERS = 20

_SPACE = r"(?:\s|#[^\n]*+)*+"
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|`[^`]*+`"""
_START = re.compile(rf"{_SPACE}([a-zA-Z_:][a-zA-Z0-9_:]*+)?{_SPACE}(\{{)?{_SPACE}")
_MATCHER = re.compile(
    rf"(?:([a-zA-Z_][a-zA-Z0-9_]*+|{_STRING}){_SPACE}(=~|!~|!=|=){_SPACE})?({_STRING}){_SPACE}(?:,|(?=\}})){_SPACE}"
)
_END = re.compile(rf"\}}{_SPACE}")
_ESCAPE = re.compile(r"""\\(?:([abfnrtv\\'"]|x[0-9a-fA-F]{2}|[0-3][0-7]{2})|u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8})|)""")
_NUMBER = r"\s*+([+-]?\d{1,99}+(?:\.\d{0,99}+)?)\s*+"
_SUM = re.compile(rf"{_NUMBER}(?:\+{_NUMBER})?", re.ASCII)


class Matcher(NamedTuple):
    label: str
    accepts: Callable[[str], bool]


Choices = Mapping[str, Sequence[str]]
"""The values of each label. It stands for all their combinations."""


def scalar(query: str) -> float | None:
    """
    >>> scalar("1+1"), scalar("up")
    (2.0, None)
    """
    found = _SUM.fullmatch(query)
    return sum(map(float, found.groups("0"))) if found else None


def parse(query: str) -> list[Matcher]:
    start = _START.match(query)
    assert start  # every part of it may be empty
    terms, position = [(NAME, "=", start[1])] if start[1] else [], start.end()
    while start[2] and (found := _MATCHER.match(query, position)):
        label = found[1] or NAME
        terms.append((_unquote(label) if label[0] in "\"'`" else label, found[2] or "=", _unquote(found[3])))
        position = found.end()
    if not (_END.fullmatch(query, position) if start[2] else start[1] and position == len(query)):
        example = 'streamd_curve{series="north"}'
        raise BadRequest(f"parse error at character {position + 1}: streamd serves only plain selectors, as {example}")
    if len(terms) > _MOST_MATCHERS:
        raise BadRequest(f"parse error: a selector may have {_MOST_MATCHERS} matchers")
    if start[1] and any(label == NAME for label, *_ in terms[1:]):
        raise BadRequest("parse error: metric name must not be set twice")
    matchers = [Matcher(label, _test(operator, value)) for label, operator, value in terms]
    if all(matcher.accepts("") for matcher in matchers):
        raise BadRequest("parse error: vector selector must contain at least one non-empty matcher")
    return matchers


def admits(matchers: Sequence[Matcher], label: str, value: str) -> bool:
    return all(matcher.accepts(value) for matcher in matchers if matcher.label == label)


def narrow(choices: Choices, matchers: Sequence[Matcher]) -> Choices | None:
    """Those that match, or None. A label that is absent counts as empty."""
    narrowed = dict(choices)
    for label, accepts in matchers:
        if not (kept := [value for value in narrowed.get(label, [""]) if accepts(value)]):
            return None
        if label in narrowed:
            narrowed[label] = kept
    return narrowed


def _test(operator: str, value: str) -> Callable[[str], bool]:
    if "~" not in operator:
        return value.__eq__ if operator == "=" else value.__ne__
    options = re2.Options()  # RE2 has Prometheus's syntax, and takes linear time whatever the pattern
    options.log_errors, options.never_capture, options.dot_nl, options.max_mem = False, True, True, 1 << 20
    try:
        pattern = re2.compile(value, options)
    except re2.error as error:
        raise BadRequest(f"parse error: error parsing regexp: {error.args[0][:200].decode(errors='replace')}") from None
    return cache(lambda text: (pattern.fullmatch(text) is not None) == (operator == "=~"))


def _unquote(text: str) -> str:
    r"""By Go's rules, in which `\x` stands for a byte.

    >>> _unquote(r'"m\xc3\xa1s \u00e1 \\. \""')
    'más á \\. "'
    """
    if text[0] == "`":
        return text[1:-1]

    def byte_by_byte(escape: re.Match[str]) -> str:
        if escape[1]:
            return codecs.decode(escape[0], "unicode_escape")
        return chr(int(escape[2] or escape[3] or "", 16)).encode().decode("latin-1")

    try:
        return _ESCAPE.sub(byte_by_byte, text[1:-1].encode().decode("latin-1")).encode("latin-1").decode()
    except (ValueError, OverflowError):
        raise BadRequest(f"parse error: unknown escape sequence in {text[:80]}") from None

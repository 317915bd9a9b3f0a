"""Absurd values, and the means to send them through a page's own forms."""

import os
from contextlib import contextmanager
from dataclasses import dataclass, field
from html.parser import HTMLParser
from urllib.parse import parse_qsl, urlsplit

from django.db import connection, transaction

EFFORT = int(os.environ.get("FUZZ", "1"))
"""FUZZ=30 makes the tests try thirty times as much."""

NUMBERS = ["-1", "0", "0.5", "1e308", "-1e308", "1e-320", "1e999", "32768", "2147483648", "9" * 19, "9" * 5000]
TEXTS = [
    *("", " ", "nan", "inf", "0001-01-01", "9999-12-31", "2021-02-29", "9:99:99", "²", "٣"),
    *("a\x00b", "\ud800", "İß\u202e", "a\r\nb", "%_\\", "[]", '{"a":'),
]
MISSING = object()
_PLAUSIBLE = {"date": "2020-01-02", "number": "30", "checkbox": "on"}


@contextmanager
def undone():
    """Each request meets the same rows, so that an early removal does not turn the rest into 404s."""
    with transaction.atomic():
        yield
        if not connection.needs_rollback:
            connection.check_constraints()
        transaction.set_rollback(True)


@dataclass
class Form:
    method: str
    action: str
    values: dict = field(default_factory=dict)


class Forms(HTMLParser):
    """A page's forms, filled in plausibly. A link with a query counts as one."""

    def __init__(self, html, path):
        super().__init__()
        self.path, self.found, self._open, self._select = path, [], None, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        link = urlsplit(given.get("href") or given.get("hx-get") or "")
        if tag == "form":
            action = given.get("hx-post") or given.get("action") or given.get("hx-get") or self.path
            method = "post" if "hx-post" in given else given.get("method", "get").lower()
            self._open = Form(method, urlsplit(action).path or self.path)
            self.found.append(self._open)
        elif link.query and not link.netloc:
            self.found.append(Form("get", link.path or self.path, dict(parse_qsl(link.query))))
        elif self._open and tag == "option" and given.get("value"):
            if "selected" in given or not self._open.values[self._select]:
                self._open.values[self._select] = given["value"]
        elif self._open and (name := given.get("name")) not in (None, "csrfmiddlewaretoken"):
            self._select = name
            needed = tag != "select" and ("required" in given or name == "reason")
            filler = _PLAUSIBLE.get(given.get("type"), "x") if needed else ""
            self._open.values.setdefault(name, given.get("value") or filler)

    def handle_endtag(self, tag):
        if tag == "form":
            self._open = None


def spoilt(values, junk, rng, count):
    """`values` with one of them replaced or left out, `count` times over."""
    pairs = [(name, value) for name in values for value in (*junk, MISSING)]
    for name, value in rng.sample(pairs, min(count, len(pairs))):
        yield {key: kept for key, kept in (values | {name: value}).items() if kept is not MISSING}

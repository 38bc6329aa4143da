"""The page shell of every report. Whatever is not ``Html`` is escaped, so text stays text."""

import base64
import html
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from pf_adaptive import __version__
from pf_adaptive.formats.output import whole_file

# One per filter, in order. They stay apart on light and dark ground.
COLOURS = ("#1fb6e8", "#ff8a2b", "#e85fc4", "#46c46e", "#a184ff", "#e6c229", "#f2555a", "#2ec9b0")
REFERENCE_COLOUR = "#9aa7bd"
DOUBT_COLOUR, ALARM_COLOUR = "#e6c229", "#ff4d5e"

# A report loads nothing, and the browser is told to hold it to that.
_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


class Html(str):
    """Markup that is written as it is."""


def join(parts: Iterable[object]) -> Html:
    """Concatenate markup and text, escaping the text."""
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """Return an element. In attribute names, ``class_`` is ``class`` and ``_`` is ``-``."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    closing = "" if name in ("img", "input", "meta") else f"{join(children)}</{name}>"
    return Html(f"<{name}{written}>{closing}")


def page(title: str, verdict: str, *body: object, subtitle: object = "") -> str:
    """Return a whole document that leads with ``verdict``, whose first sentence is large."""
    headline, stop, rest = verdict.partition(". ")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", asset("report.css")),
    )
    header = tag(
        "header",
        tag("h1", tag("span", "pf_adaptive", class_="brand"), title, tag("small", subtitle)),
        tag("p", tag("strong", headline + stop), rest, id="verdict"),
    )
    footer = tag("footer", f"Written by pf_adaptive {__version__}.")
    document = tag("html", head, tag("body", tag("main", header, *body, footer)), lang="en")
    return f"<!DOCTYPE html>\n{document}\n"


def section(heading: str, *body: object) -> Html:
    return tag("section", tag("h2", heading), *body)


def paragraph(*text: object) -> Html:
    return tag("p", *text)


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="table")


def badge(text: str, kind: str) -> Html:
    """Return a label whose ``kind`` is ``good``, ``bad`` or ``plain``."""
    return tag("span", text, class_=f"badge {kind}")


def swatch(name: object, colour: str) -> Html:
    """Return a name behind a dot of its colour."""
    return tag("span", tag("i", style=f"background:{colour}"), name, class_="swatch")


def png_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def picture(png: bytes, caption: str) -> Html:
    return tag("figure", tag("img", src=png_address(png), alt=caption), tag("figcaption", caption))


def data(identifier: str, value: Any) -> Html:
    """Return ``value`` as JSON for the page's scripts, in a form that no text can break out of."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", id=identifier)


def scripts(names: Sequence[str], content: Any) -> Html:
    """Return the drawing code and some more scripts, which share one scope with ``content``."""
    code = join(map(asset, ["page.js", "axes.js", "plot.js", *names]))
    return join([data("data", content), tag("script", code)])


def canvas(description: str) -> Html:
    """Return a place for ``scripts`` to draw on."""
    return tag("canvas", role="img", aria_label=description)


def asset(name: str) -> Html:
    """Return a style sheet or script from the ``assets`` folder."""
    folder = resources.files("pf_adaptive.reports") / "assets"
    return Html((folder / name).read_text(encoding="utf-8"))


def number(value: float | None, unit: str = "") -> str:
    """Write a figure for people: about three digits, and a dash where there is none."""
    if value is None or math.isnan(value):
        return "–"
    size = abs(value)
    whole = isinstance(value, int) or size >= 100
    decimals = 0 if whole else 1 if size >= 10 else 2 if size >= 0.1 else 3
    return f"{round(value, decimals) + 0.0:,.{decimals}f} {unit}".rstrip()


def length(metres: float) -> str:
    return number(100 * metres, "cm") if metres < 1 else number(metres, "m")


def percent(share: float | None) -> str:
    """Write a share so that only none reads as 0%, and only all as 100%."""
    if share is None or math.isnan(share):
        return "–"
    if 0 < share < 0.001:
        return "<0.1%"
    if 0 < share < 0.1 or 0.99 < share < 1:
        return f"{min(100 * share, 99.9):.1f}%"
    return f"{share:.0%}"


def warning(text: str) -> Html:
    return tag("p", text, class_="warning")


def listing(details: Mapping[str, Any] | None) -> Html:
    """Return nested names and values as a table that is folded away."""
    if not details:
        return Html()
    rows = table(["name", "value"], _flattened(details, ""))
    return tag("details", tag("summary", "Settings"), rows)


def save(path: Path, document: str) -> None:
    with whole_file(path) as file:
        file.write(document)


def _flattened(details: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in details.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value

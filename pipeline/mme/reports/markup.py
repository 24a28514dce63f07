"""HTML in which everything is text unless it was built here."""

from collections.abc import Iterable, Sequence
from html import escape

_EMPTY = ("img", "meta", "source")


class Html(str):
    """Markup that is already safe. Joining or formatting it gives plain text again."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def tag(element: str, /, *children: object, **attributes: str) -> Html:
    """An element; ``class_`` stands for ``class``, and ``http_equiv`` for ``http-equiv``."""
    spelt = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items()
    )
    return Html(f"<{element}{spelt}>" + ("" if element in _EMPTY else f"{join(children)}</{element}>"))


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=kind), class_="scroll")


def folded(summary: str, content: Html, *, shown: bool) -> Html:
    """Something long, which the reader can open and close."""
    return tag("details", tag("summary", summary), content, **({"open": ""} if shown else {}))


def section(title: str, parts: Sequence[object]) -> Html:
    """Nothing at all if there are no ``parts``."""
    return tag("section", tag("h3", title), *parts) if parts else Html()

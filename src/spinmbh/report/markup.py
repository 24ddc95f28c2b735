"""Small pieces of HTML. Every string is escaped unless it is `Html` already."""

from collections.abc import Iterable, Sequence
from html import escape

from spinmbh.report.canvas import Frame


class Html(str):
    """Text that is markup, and is not escaped again."""


def join(*parts: str) -> Html:
    """Return text and markup in a row."""
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def opening(name: str, **attributes: object) -> Html:
    """Return an opening tag. An underscore in an attribute's name is a hyphen, or is dropped."""
    written = (
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{''.join(written)}>")


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """Return an element."""
    return Html(f"{opening(name, **attributes)}{join(*children)}</{name}>")


def note(*text: str) -> Html:
    """Return a paragraph of small print."""
    return tag("p", *text, class_="note")


def warnings(lines: Sequence[str]) -> Html:
    """Return a box of warnings, or nothing if there are none."""
    return tag("ul", *(tag("li", line) for line in lines), class_="warnings") if lines else join()


def swatch(symbol: str, colour: str, text: str = "") -> Html:
    """Return one entry of a legend."""
    return tag("span", tag("i", symbol, style=f"color:{colour}"), text, class_="swatch")


def facts(pairs: Iterable[tuple[str, str]], kind: str = "facts") -> Html:
    """Return a list of names and values."""
    return tag("dl", *(tag("div", tag("dt", a), tag("dd", b)) for a, b in pairs), class_=kind)


def figure(title: str, address: str, frame: Frame, *caption: str) -> Html:
    """Return a picture under its title and legend."""
    image = opening("img", alt=title, width=frame.width, height=frame.height, src=address)
    return tag("figure", tag("figcaption", tag("b", title), *caption), tag("div", image))


def table(headings: Sequence[str], units: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Return a table that scrolls sideways on a narrow screen."""
    head = (
        tag("th", heading, tag("small", unit), scope="col")
        for heading, unit in zip(headings, units, strict=True)
    )
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    whole = tag("table", tag("thead", tag("tr", *head)), tag("tbody", *body))
    return tag("div", whole, class_="scroll", tabindex=0)


def counted(count: int, noun: str) -> str:
    """Return "1 source" or "3 sources"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

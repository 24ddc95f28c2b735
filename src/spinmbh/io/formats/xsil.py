"""XSIL, the XML dialect of lisaXML: parsing it safely, and its parameters with their units."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from spinmbh.errors import InputError
from spinmbh.io import limits
from spinmbh.io.files import read_bytes
from spinmbh.io.units import Units, converted


class _BoundedBuilder(TreeBuilder):
    """Stops at the limits while parsing, before a huge tree exists. Drops namespaces."""

    depth = count = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:  # type: ignore[override]
        self.depth += 1
        self.count += 1
        limits.check_count(self.depth, limits.MAX_NESTING, "levels of nesting")
        limits.check_count(self.count, limits.MAX_ELEMENTS, "XML elements")
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _refuse_default_attributes(*declaration: object) -> None:
    """Like an entity, a default would be copied into every element."""
    raise InputError("declares default XML attributes, which are not expanded")


def parse(path: Path) -> Element:
    """Return the root of a lisaXML file. The DTD that it names is never fetched."""
    content = read_bytes(path).lstrip()
    parser = DefusedXMLParser(target=_BoundedBuilder())
    parser.parser.AttlistDeclHandler = _refuse_default_attributes
    try:
        parser.feed(content)
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError("declares XML entities, which are not expanded") from None
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        raise InputError(
            f"declares an unknown encoding ({error!s:.80}); save it as UTF-8"
        ) from None
    except ParseError as error:
        if b"<XSIL" in content and str(error).startswith(("no element", "unclosed")):
            raise InputError(f"the XML is cut short ({error})") from None
        raise InputError(
            f"the XML is malformed, or is not in UTF-8 or the encoding that it declares ({error})"
        ) from None
    if root.tag != "XSIL":
        raise InputError(f"is XML but not lisaXML: its root is <{root.tag:.40}>, not <XSIL>")
    return root


def sections(parent: Element, kind: str) -> list[Element]:
    """Return the XSIL elements of one Type, at any depth."""
    return [element for element in parent.iter("XSIL") if element.get("Type") == kind]


def child(parent: Element, tag: str, name: str) -> Element | None:
    """Return the child with this tag and Name, or None."""
    found = [e for e in parent.findall(tag) if e.get("Name", "").strip().lower() == name.lower()]
    if len(found) > 1:
        raise InputError(f"gives {name} twice")
    return found[0] if found else None


def word(parent: Element, name: str) -> str | None:
    """Return the text of a Param, or None."""
    element = child(parent, "Param", name)
    return None if element is None else (element.text or "").strip()


def quantity(parent: Element, name: str, units: Units) -> float | None:
    """Return a Param in the first of `units`, which also holds where none is given; or None."""
    element = child(parent, "Param", name)
    if element is None:
        return None
    unit = element.get("Unit", "").strip() or next(iter(units))
    return converted((element.text or "").strip(), unit, units, name)

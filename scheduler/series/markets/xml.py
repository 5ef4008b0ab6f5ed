"""Parses untrusted XML. Entity declarations are refused, because they can expand without limit."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from scheduler.errors import BadInputError
from scheduler.series.sources import SourceFile
from scheduler.textfiles import unicode_encoding

LIMIT_MB = 100


def is_xml(source: SourceFile) -> bool:
    """Return whether a file begins like an XML document, and not like a web page, in UTF-8 or UTF-16."""
    beginning = source.content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return bool(re.match(rb"(?i)<(\?xml|!doctype (?!html)|(\w+:)?(\w+_MarketDocument|NewDataSet))", beginning))


def parse_xml(source: SourceFile) -> Element:
    """Return the root element. Namespaces are removed from the tags, because each version of a format has its own."""
    if len(source.content) > LIMIT_MB * 1e6:
        raise BadInputError(f"{source.name}: the file is larger than the limit of {LIMIT_MB} MB for XML")
    encoding = unicode_encoding(source.content, source.name) or "cp1252"
    text = source.content.decode(encoding, errors="replace").lstrip()
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise BadInputError(
            f"{source.name}: this XML declares a document type or entities, which are not allowed; "
            "download the original file from the market"
        )
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise BadInputError(f"{source.name}: this XML is damaged ({error}); download it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def child_text(parent: Element, tag: str) -> str:
    """Return the text of the first child with a tag, with its spacing normalised, or "" if there is no such child."""
    return next((" ".join((child.text or "").split()) for child in parent if child.tag == tag), "")

"""Writes a comparison's acceptance checks as a JUnit XML file, which CI servers can display."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scheduler.report.files import write_text
from scheduler.validation.acceptance import Check


def write_junit(path: Path, name: str, checks: list[Check]) -> None:
    """Write a test suite called `name`, with one test case for each check."""
    counts = {"tests": str(len(checks)), "failures": str(sum(not check.passed for check in checks)), "errors": "0"}
    suites = Element("testsuites", counts)
    suite = SubElement(suites, "testsuite", {"name": name, **counts})
    for check in checks:
        case = SubElement(suite, "testcase", classname=f"validation.{check.key}", name=check.subject)
        if not check.passed:
            SubElement(case, "failure", message=check.text)
    indent(suites)
    write_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(suites, encoding="unicode")}\n')

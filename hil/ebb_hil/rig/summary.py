"""Verdicts for people, and as JUnit XML for a build server."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from ebb_hil.rig.verdict import Verdict

_COLUMNS = ("error", "width", "covered", "late", "answered", "deadline", "alarm lead")
_NAME_WIDTH = 17
_NOT_IN_XML = re.compile("[^\t\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd]")


def _row(name: str, cells: Sequence[str], result: str) -> str:
    widths = (max(len(column), 5) + 1 for column in _COLUMNS)
    figures = "".join(f" {cell:>{width - 1}}" for cell, width in zip(cells, widths, strict=True))
    return f"{name:{_NAME_WIDTH}}{figures}  {result}".rstrip()


HEADING = _row("scenario", _COLUMNS, "")


def describe(verdict: Verdict) -> str:
    """A row under HEADING, and a line for each thing that went wrong, or for `critical`."""
    measured = {check.name: check.measured for check in verdict.checks}
    cells = [measured.get(column, "-") for column in _COLUMNS]
    row = _row(verdict.scenario, cells, "FAIL" if verdict.problems else "pass")
    notes = [f"critical lead {measured['critical lead']}"] if "critical lead" in measured else []
    notes = verdict.problems or notes
    return "\n".join([row, *(f"    {_NOT_IN_XML.sub('?', text)}" for text in notes)])


def junit(verdicts: Sequence[Verdict], device: str) -> bytes:
    """One suite for each scenario, and one case for each check."""

    def add(parent: ElementTree.Element, tag: str, **values: object) -> ElementTree.Element:
        texts = {key: _NOT_IN_XML.sub("?", str(value)) for key, value in values.items()}
        return ElementTree.SubElement(parent, tag, texts)

    root = ElementTree.Element("testsuites", name="ebb rig")
    for verdict in verdicts:
        failure, name = verdict.transcript.failure, verdict.scenario
        counts = {"tests": len(verdict.checks) + 1, "failures": len(verdict.problems), "errors": 0}
        suite = add(root, "testsuite", name=name, time=f"{verdict.elapsed_s:.3f}", **counts)
        properties = add(suite, "properties")
        add(properties, "property", name="device", value=device)
        cases = [("lasts to the end", failure)]
        for check in verdict.checks:
            add(properties, "property", name=check.name, value=check.measured)
            cases.append((check.name, "" if check.passed else str(check)))
        for case_name, problem in cases:
            case = add(suite, "testcase", classname=f"rig.{name}", name=case_name)
            if problem:
                add(case, "failure", message=problem)
        add(suite, "system-err").text = _NOT_IN_XML.sub("?", verdict.transcript.log)
    for count in ("tests", "failures", "errors"):
        root.set(count, str(sum(int(suite.attrib[count]) for suite in root)))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"

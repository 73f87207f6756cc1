"""Verdicts as JUnit XML, which CI servers show as tests."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple
from xml.etree import ElementTree

from bdbattery.core.files.writing import replacing
from bdbattery.core.judging.verdicts import Verdict

_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Test(NamedTuple):
    name: str
    fault: Literal["failure", "error"] | None = None
    message: str = ""


class Suite(NamedTuple):
    name: str
    tests: Sequence[Test]


def run_suite(summary: Mapping[str, Any], verdicts: Iterable[Verdict]) -> Suite:
    ending = Test("the run finishes", "error" if summary.get("failed") else None, summary["ended_by"])
    judged = (Test(each.requirement, None if each.passed else "failure", each.reason) for each in verdicts)
    return Suite(summary["diagram"], [ending, *judged])


def write_junit(path: str | os.PathLike[str], suites: Sequence[Suite]) -> None:
    root = ElementTree.Element("testsuites", _counts([test for suite in suites for test in suite.tests]))
    for suite in suites:
        group = ElementTree.SubElement(root, "testsuite", _counts(suite.tests), name=_text(suite.name))
        for test in suite.tests:
            case = ElementTree.SubElement(
                group, "testcase", classname=_text(suite.name), name=_text(test.name)
            )
            if test.fault:
                ElementTree.SubElement(case, test.fault, message=_text(test.message)).text = _text(
                    test.message
                )
    ElementTree.indent(root)
    with replacing(path) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)


def _counts(tests: Sequence[Test]) -> dict[str, str]:
    faults = [test.fault for test in tests]
    return {
        "tests": str(len(tests)),
        "failures": str(faults.count("failure")),
        "errors": str(faults.count("error")),
    }


def _text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)

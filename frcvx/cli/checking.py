"""`frcvx verify`: recheck saved reports."""

import re
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import frcvx
from frcvx.cli.answers import verdict
from frcvx.cli.exits import Exit, complain
from frcvx.formats import FormatError, Limits
from frcvx.formats.source import load
from frcvx.reporting.report import Report

_BETWEEN_REPORTS = re.compile(rb'(?<=\})\r?\n(?=\{")')  # `--json -` prints one on each line


def verify(arguments: Namespace) -> Exit:
    code = Exit.DONE
    for file in arguments.files:
        try:
            for name, report in _reports(file):
                code = max(code, _check(name, report, arguments.exact))
        except FormatError as error:
            complain(str(error))
            code = Exit.BAD_INPUT
    return code


def _check(name: str, report: Report, exact: bool) -> Exit:
    result, count = report.verify(exact=exact), len(report.steps)
    print(f"{name}: {result!r}")
    if not result:
        return Exit.UNPROVED
    steps = f"{count} step{'' if count == 1 else 's'}"
    print(f"  {steps}; no status is claimed" if report.status == "unknown" else f"  {steps}; {verdict(report)}")
    return Exit.DONE


def _reports(file: str) -> Iterator[tuple[str, Report]]:
    documents = _BETWEEN_REPORTS.split(load(file, Limits(max_bytes=2**32)).content)
    with tempfile.TemporaryDirectory() as directory:
        for number, document in enumerate(documents, 1):
            name, single = file if len(documents) == 1 else f"{file}[{number}]", Path(directory, "report.json")
            single.write_bytes(document)
            try:
                report = frcvx.load_report(single)
            except ValueError as error:
                raise FormatError(name, None, str(error).removeprefix(str(single)).lstrip(":, ")) from error
            yield name, report

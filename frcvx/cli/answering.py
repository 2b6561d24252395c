"""`frcvx solve` and `frcvx diagnose`: run over the files, and print or save each answer in turn."""

import json
import sys
from argparse import Namespace
from collections.abc import Generator, Sequence
from contextlib import closing

from tqdm import tqdm

from frcvx.batch import IsolatedProcesses, WorkerDiedError
from frcvx.cli.answers import Answer, Request, answer_file, failure
from frcvx.cli.exits import Exit, InputError, complain, describe, ended_at_once
from frcvx.cli.settings import given_options
from frcvx.cli.targets import ReportTarget, same_file
from frcvx.formats import FormatError


def solve(arguments: Namespace) -> Exit:
    return _run(arguments, diagnosing=False)


def diagnose(arguments: Namespace) -> Exit:
    return _run(arguments, diagnosing=True)


def _run(arguments: Namespace, diagnosing: bool) -> Exit:
    files, output, code = arguments.files, _Output(arguments), Exit.DONE
    wanted = arguments.json is not None, arguments.html is not None
    request = Request(diagnosing, arguments.dual, given_options(arguments), *wanted)
    hidden = len(files) == 1 or arguments.verbose or not sys.stderr.isatty()
    with (
        tqdm(total=len(files), unit="file", file=sys.stderr, leave=False, disable=hidden) as progress,
        closing(_answers(files, request, arguments.jobs, progress)) as answered,
    ):
        for file, answers in zip(files, answered):
            with tqdm.external_write_mode(sys.stderr):
                code = max([code, *(output.deliver(file, answer) for answer in answers)])
    return code


def _answers(files: Sequence[str], request: Request, jobs: int, progress: tqdm) -> Generator[list[Answer], None, None]:
    """Several files go to workers even with one job, so that a solver that aborts costs only its own file."""
    if len(files) == 1:
        with ended_at_once():
            answers = answer_file(files[0], request)
        yield answers
        return
    pool = IsolatedProcesses(min(jobs, len(files)))
    try:
        pending = [pool.submit(answer_file, file, request) for file in files][::-1]
        for future in pending:
            future.add_done_callback(lambda done: done.cancelled() or progress.update())
        for file in files:
            try:
                yield pending.pop().result()
            except WorkerDiedError as error:
                yield [failure(file, error)]
    finally:
        pool.terminate()


class _Output:
    def __init__(self, arguments: Namespace) -> None:
        files, json_path, html_path = arguments.files, arguments.json, arguments.html
        if html_path == "-":
            raise InputError("--html needs a file or a directory")
        self._piped, self._alone = json_path == "-", len(files) == 1
        self._json = None if json_path in (None, "-") else ReportTarget(json_path, "json", files)
        self._html = None if html_path is None else ReportTarget(html_path, "html", files)
        if self._json and self._html and same_file(json_path, html_path) and not self._json.is_directory:
            raise InputError("--json and --html name the same file")

    def deliver(self, file: str, answer: Answer) -> Exit:
        if answer.text is None:
            complain(answer.line)
            return answer.code
        code = answer.code
        # Saving comes first: a closed pipe must not cost the report of a long solve.
        for target, content in ((self._json, answer.json), (self._html, answer.html)):
            if target is not None and content is not None:
                try:
                    target.write(file, answer.instance, content)
                except (FormatError, InputError, OSError) as error:
                    code = max(code, Exit.BAD_INPUT)
                    complain(describe(error)[1])
        if self._piped and answer.json is not None:
            print(answer.line, file=sys.stderr)
            print(json.dumps(json.loads(answer.json), separators=(",", ":")), flush=True)
        else:
            whole = self._alone and answer.instance is None
            print(f"{answer.line}\n\n{answer.text}" if whole else answer.line, flush=True)
        return code

"""Writing a file so that it is either complete or untouched."""

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

from frcvx.errors import FormatError

StrPath = str | os.PathLike[str]


def write_atomically(path: StrPath, content: bytes, *, inputs: Iterable[StrPath] = ()) -> None:
    """Replace `path` by `content` in one step, unless it is one of `inputs` under any name."""
    target = Path(os.path.realpath(path))
    if target.exists():
        if not target.is_file():
            raise FormatError(path, None, "the output is not a regular file")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise FormatError(path, None, "the output would overwrite the input; choose another name")
    # A rename is atomic only within one file system, so the draft goes beside the target.
    draft = target.with_name(f".frcvx-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FormatError(path, None, f"cannot write the file: {error.strerror or error}") from error
    finally:
        if draft.exists():
            draft.unlink()

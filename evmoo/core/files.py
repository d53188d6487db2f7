"""Write a file whole or not at all, and lock one."""

import errno
import os
import sys
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from evmoo.core.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_atomically(file: Path, content: bytes, *, durable: bool = True) -> None:
    """Replace `file` whole, or leave it as it was: if `durable`, even when the power fails."""
    draft = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        draft.write_bytes(content)
        if durable:
            _flush(draft, os.O_RDWR)
        draft.replace(file)
    finally:
        with suppress(OSError):
            draft.unlink()
    if durable:
        with suppress(OSError):  # Windows and some network drives cannot flush a folder
            _flush(file.parent, os.O_RDONLY)


def _flush(path: Path, mode: int) -> None:
    with ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, mode))
        os.fsync(descriptor)


def try_lock(file: IO[bytes]) -> bool:
    """Hold `file` until it is closed or this process dies. False if another has it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**30)  # beyond the content, since locked bytes cannot be read
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other cause is a drive without locks
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def write_output(file: Path, content: bytes, *, durable: bool = True) -> None:
    """`write_atomically`, making the folder, and with a failure put in a user's words."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content, durable=durable)
    except OSError as error:
        raise cannot_write(file, error) from error


def export(file: Path, content: bytes) -> None:
    """`write_output` to a place that the user names, which may be a link, a pipe or a device."""
    if not os.path.lexists(file) or (file.is_file() and not file.is_symlink()):
        write_output(file, content, durable=False)
        return
    try:
        file.write_bytes(content)
    except OSError as error:
        raise cannot_write(file, error) from error


def cannot_write(file: Path, error: OSError) -> InputError:
    if error.errno in NO_ROOM:
        cause = (
            "files may not be so large here" if error.errno == errno.EFBIG else "the disk is full"
        )
        return InputError(
            f"{file}: {cause}. What was stored is intact: free some space and run again."
        )
    in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
    why = "a file stands where a folder must be" if in_the_way else error.strerror
    return InputError(f"{file}: cannot write: {why}. Choose another folder.")

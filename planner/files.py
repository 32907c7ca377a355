"""Reading text as people save it, and writing it so that nothing is lost."""

import codecs
import contextlib
import errno
import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from planner.errors import InputError

PathLike = str | os.PathLike[str]

_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Read a file of at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except ValueError:
        raise InputError(f"{os.fspath(path)!r}: is not a possible name for a file.") from None
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB. Is it the right file?")
    return content


def decode(content: bytes, origin: str, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text with plain line ends, and whether Windows-1252 had to be assumed."""
    encoding, assumed = encoding or _marked_encoding(content), False
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text, assumed = _as_windows_text(content), True
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        raise InputError(f"{origin}: is not readable text. Save it as UTF-8.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{origin}: is not a text file (line {line} has a zero byte). Save it as UTF-8 text."
        )
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), assumed


def _as_windows_text(content: bytes) -> str:
    """Read Windows-1252, or only the stray bytes as such if the rest is UTF-8, as after pasting."""
    text = content.decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) > sum(not character.isascii() for character in text):
        return content.decode("cp1252", "replace")
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def refuse_overwrite(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that would replace one of the inputs, under any name, or a folder or a device."""
    if not os.path.exists(path):
        return
    for source in inputs:
        if os.path.exists(source) and os.path.samefile(path, source):
            raise InputError(f"{path}: is an input and would be overwritten. Choose another name.")
    if not os.path.isfile(path):
        raise InputError(f"{path}: exists and is not a plain file. Give the name of a file.")


def require_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, what `write_atomically` would refuse after it. Nothing is left behind."""
    import tempfile

    with _destination(path, inputs) as target:
        folder = next(parent for parent in target.parents if parent.exists())
        # Only a trial shows what a read-only disk or a share allows, and which names it takes.
        with tempfile.TemporaryDirectory(prefix=".planner-", dir=folder) as trial:
            file = trial / target.relative_to(folder)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(b"\n")


def write_atomically(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> Path:
    """Write a file whole or not at all, and never over one of `inputs`.

    A symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    with _destination(path, inputs) as target:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".planner-{os.urandom(8).hex()}.part")
        try:
            with open(draft, "xb") as file:
                if target.exists():
                    _copy_permissions(target.stat(), draft)
                file.write(content.encode(errors="replace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())  # or a crash could leave an empty file in place of the old one
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    return Path(path)


@contextlib.contextmanager
def _destination(path: PathLike, inputs: Iterable[PathLike]) -> Iterator[Path]:
    """Give the file that a name leads to, and explain a failure to write it."""
    if "\0" in (name := os.fspath(path)) or not name:
        raise InputError(f"{name!r}: is not a possible name for a file.")
    refuse_overwrite(path, inputs)
    try:
        target = Path(os.path.realpath(path))
        with contextlib.suppress(FileNotFoundError):
            target.stat()  # fails on a loop of links, or a file where a folder should be
            if not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, "it is read-only")
        yield target
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None


def _copy_permissions(old: os.stat_result, draft: Path) -> None:
    """Copy what the file system and the user's rights allow."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(draft, owner, group)
    with contextlib.suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))

"""A workspace in a folder of a local or network file system."""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISDIR

from filelock import FileLock, Timeout

from creditcycle.storage.base import ConflictError, Entry, Storage, StorageError
from creditcycle.storage.files import file_hash, version_of, write_whole

_LOCK = ".lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class Folder(Storage):
    is_remote = False

    def __init__(self, root: Path) -> None:
        self.root, self.location = root, str(root)

    def address(self, name: str) -> str:
        return str(self.root / name)

    def place(self, name: str) -> Path:
        return self.root / name

    def read(self, name: str) -> bytes | None:
        try:
            return self.place(name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def entry(self, name: str) -> Entry | None:
        stat = _stat(self.address(name))
        return _entry(name, stat) if stat else None

    def children(self, folder: str) -> dict[str, bool]:
        path = self.place(folder)
        return {e.name: e.is_dir() for e in sorted(path.iterdir())} if path.is_dir() else {}

    def listing(self, folder: str) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.place(folder)) as own:
            for child in own:
                name, stat = f"{folder}/{child.name}", _stat(child.path)
                if stat and S_ISDIR(stat.st_mode):
                    found |= self.listing(name)
                elif stat:
                    found[name] = _entry(name, stat)
        return found

    def digest(self, entry: Entry) -> str | None:
        try:
            return file_hash(self.place(entry.name))
        except OSError:
            return None

    def write(self, name: str, data: bytes | Path) -> None:
        write_whole(self.place(name), data)

    def swap(self, name: str, old: bytes | None, new: bytes) -> None:
        # The lock is the system's, so nobody can come between the look and the write.
        if self.read(name) != old:
            raise ConflictError(f"another process has written {self.address(name)}")
        self.write(name, new)

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            self.place(name).unlink(missing_ok=True)

    def remove_folder(self, folder: str) -> None:
        shutil.rmtree(self.place(folder), ignore_errors=True)

    @contextmanager
    def hold(
        self, folder: str, fenced: Iterable[str] = (), on_wait: Callable[[], None] | None = None
    ) -> Iterator[None]:
        self.place(folder).mkdir(parents=True, exist_ok=True)
        lock = self._lock(folder)
        if not _is_taken_at_once(lock):
            if on_wait:
                on_wait()
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def is_held(self, folder: str) -> bool:
        if not self.place(folder).is_dir():
            return False
        lock = self._lock(folder)
        if os.name == "posix" and not os.access(self.place(folder) / _LOCK, os.W_OK):
            return _is_locked_by_another(lock.lock_file)
        if free := _is_taken_at_once(lock):
            lock.release()
        return not free

    def _lock(self, folder: str) -> FileLock:
        # A marker file in its stead would outlive a killed run, and block the quarter for ever.
        return FileLock(self.place(folder) / _LOCK, thread_local=False, fallback_to_soft=False)


def _is_taken_at_once(lock: FileLock) -> bool:
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        raise StorageError(
            f"{lock.lock_file} cannot be locked: its file system has no flock. Mount it with "
            "locks, or keep the workspace on object storage"
        ) from None
    return True


def _is_locked_by_another(file: str) -> bool:
    """For an account that may only read."""
    import fcntl

    with suppress(FileNotFoundError), Path(file).open("rb") as opened:
        try:
            fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _stat(path: str) -> os.stat_result | None:
    """A broken link is a file too, so that whoever reads it says what is wrong."""
    for look in (os.stat, os.lstat):
        with suppress(OSError):
            return look(path)
    return None


def _entry(name: str, stat: os.stat_result) -> Entry:
    # A copy may keep its source's modification time, even a future one, but not its ctime.
    changed = stat.st_ctime if stat.st_mtime > time.time() else max(stat.st_mtime, stat.st_ctime)
    return Entry(name, stat.st_size, changed, version_of(stat))

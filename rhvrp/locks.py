"""Locks between processes, also where the file system has none, as on NFS without lockd."""

import errno
import logging
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil
from filelock import BaseFileLock, FileLock

if TYPE_CHECKING:
    from filelock import LeaseCompromise

logger = logging.getLogger(__name__)

LEASE_SECONDS = 30.0
"""Without locks, the holder renews a marker file. One that stays the same for so long is void."""

_MARGIN_SECONDS = 3.0
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)

# With these options of Lustre and NFS, a lock is granted but other machines do not see it.
_LOCAL_LOCKS = {"localflock", "nolock", "local_lock=all", "local_lock=flock", "local_lock=posix"}


def lock_at(path: Path, timeout: float) -> BaseFileLock:
    """A lock that ends with its holder, however that ends. It is awaited for `timeout` seconds."""
    if has_locks(path.parent):
        return FileLock(path, timeout)
    from filelock import SoftFileLease

    # Only a wait of a whole lease tells a living holder from one whose machine has failed.
    wait = timeout + LEASE_SECONDS + _MARGIN_SECONDS
    lease = f"{path}.lease"
    return SoftFileLease(lease, lease_duration=LEASE_SECONDS, timeout=wait, on_compromise=_warn)


def _warn(loss: "LeaseCompromise") -> None:
    logger.warning("%s is lost, and no longer keeps other processes out.", loss.lock_file)


def has_locks(folder: Path) -> bool:
    """Tell whether a lock in the folder keeps out the processes of every machine.

    A folder that cannot be tried counts as having locks: using it will then give the cause.
    """
    if sys.platform == "win32":
        return True
    if _mount_options(folder) & _LOCAL_LOCKS:
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder, prefix=".") as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True


def _mount_options(folder: Path) -> set[str]:
    """Return the options of the innermost mount that holds the folder."""
    options: dict[Path, str] = {}
    with suppress(OSError):
        options = {Path(mount.mountpoint): mount.opts for mount in psutil.disk_partitions(all=True)}
    place = Path(os.path.realpath(folder))
    innermost = next((options[top] for top in (place, *place.parents) if top in options), "")
    return set(innermost.split(","))

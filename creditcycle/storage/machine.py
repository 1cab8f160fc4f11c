"""What this machine keeps for a workspace that is on another."""

import hashlib
import os
import re
from pathlib import Path

_NETWORK = re.compile(
    r"nfs\d*|cifs|smb\w*|afs|9p|ceph|lustre|gpfs|beegfs|virtiofs|fuse\.(?!fuse-overlayfs).+"
)
_MOUNTS = Path("/proc/mounts")


def state_folder(identity: str) -> Path:
    """Private to the account. Losing it loses no result."""
    base = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    folder = base / "creditcycle" / hashlib.sha256(identity.encode()).hexdigest()[:16]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def is_on_the_network(path: Path) -> bool:
    """As far as Linux's list of mounts, or a Windows share's name, can tell."""
    path = path.resolve()
    if not _MOUNTS.exists():
        return path.drive.startswith("\\\\")
    kinds = {}
    for line in _MOUNTS.read_text(errors="surrogateescape").splitlines():
        _, point, kind, *_ = line.split(" ")
        kinds[Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), point))] = kind
    nearest = next((kinds[folder] for folder in (path, *path.parents) if folder in kinds), "")
    return _NETWORK.fullmatch(nearest) is not None

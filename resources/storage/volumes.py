"""What kind of place a path is in."""

import os
import re
import subprocess
import sys
from pathlib import Path

from wearline.errors import ConfigError

NETWORK_TYPES = re.compile(
    r"nfs\d?|cifs|smb\w*|9p|virtiofs|vboxsf|afs|afpfs|webdav|ceph|lustre|gpfs|beegfs|gfs2|ocfs2"
    r"|fuse\.(sshfs|glusterfs|ceph.*|s3fs|gcsfuse|rclone|juicefs|blobfuse\d?|grpcfuse)"
)


def local_path(given: Path | str) -> Path:
    """Refuses an address such as gs://bucket/x, which would otherwise become a folder named `gs:`."""
    if scheme := re.match(r"([A-Za-z][A-Za-z0-9+.-]+):[/\\]", str(given)):  # one letter is a Windows drive
        raise ConfigError(f"{scheme[1]}:// addresses are not supported here. Give a path on a disk or a mounted share.")
    return Path(given)


def is_on_network(path: Path) -> bool:
    """`path` is resolved."""
    if sys.platform == "win32":
        return path.drive.startswith("\\\\")  # a mapped drive resolves to its share
    holding = [
        (len(place.parts), order, kind) for order, (place, kind) in enumerate(_mounts()) if path.is_relative_to(place)
    ]
    return bool(holding and NETWORK_TYPES.fullmatch(max(holding)[2]))


def _mounts() -> list[tuple[Path, str]]:
    """Each mount point and its type. A later mount hides an earlier one."""
    if sys.platform == "darwin":
        listed = subprocess.run(["/sbin/mount"], capture_output=True, text=True).stdout
        return [(Path(place), kind) for place, kind in re.findall(r" on (.*) \((\w+)", listed)]
    return parse_mounts(os.fsdecode(table.read_bytes())) if (table := Path("/proc/self/mounts")).exists() else []


def parse_mounts(table: str) -> list[tuple[Path, str]]:
    rows = (line.split(" ") for line in table.splitlines())
    return [(Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), row[1])), row[2]) for row in rows]

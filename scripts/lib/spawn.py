"""Start a detached server, with its output in DIR/log and its id in DIR/pid."""

import argparse
import pwd
import resource
import subprocess
from pathlib import Path

# MongoDB keeps a file open for every collection and index.
OPEN_FILES = 64_000


def raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--user", help="run as this user; needs root")
    parser.add_argument("dir", type=Path)
    parser.add_argument("command", nargs=argparse.REMAINDER)
    args = parser.parse_args()

    raise_open_file_limit()
    account = pwd.getpwnam(args.user) if args.user else None
    # The server inherits no descriptor: it would hold the caller's pipe and lock.
    with (args.dir / "log").open("ab") as log:
        server = subprocess.Popen(
            args.command,
            cwd=args.dir,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            user=account.pw_uid if account else None,
            group=account.pw_gid if account else None,
            extra_groups=[] if account else None,
        )
    (args.dir / "pid").write_text(f"{server.pid}\n")


if __name__ == "__main__":
    main()

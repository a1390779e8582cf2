"""Measures `quoin backfill` against a single update, and its effect on live point updates."""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlsplit

import psycopg
import pymongo
from bson import Int64

DATABASE = f"quoin_bench_backfill_{os.getpid()}"
PAD = "x" * 60
MIGRATION = """
[[step]]
create_table = "items"
columns = [
  { name = "id", type = "int", key = true },
  { name = "n", type = "int" },
  { name = "hits", type = "int" },
  { name = "pad", type = "string" },
]
"""
POINT_UPDATES_PER_SECOND = 200


class Server(Protocol):
    name: str
    url: str
    keeps_old_rows: bool
    """Whether an update leaves the table slower for the next one."""

    def fill(self, rows: int) -> None: ...
    def checkpoint(self) -> None: ...
    def update_all(self) -> None: ...
    def update_one(self, key: int) -> None: ...
    def changed(self, times: int) -> int: ...
    def close(self) -> None: ...


def scratch_url(variable: str) -> str:
    return urlsplit(os.environ[variable])._replace(path=f"/{DATABASE}").geturl()


class Postgres:
    name = "postgres"
    keeps_old_rows = True

    def __init__(self) -> None:
        self.url = scratch_url("QUOIN_TEST_POSTGRES_URL")
        self.connection: psycopg.Connection[Any] | None = None

    def run(self, sql: str, *values: object) -> psycopg.Cursor[Any]:
        self.connection = self.connection or psycopg.connect(self.url, autocommit=True)
        return self.connection.execute(sql.encode(), values)

    def fill(self, rows: int) -> None:
        self.run(
            "insert into items select g, 0, 0, %s from generate_series(1, %s) g",
            PAD,
            rows,
        )
        self.run("vacuum analyze items")

    def checkpoint(self) -> None:
        self.run("checkpoint")

    def update_all(self) -> None:
        self.run("update items set n = n + 1")

    def update_one(self, key: int) -> None:
        self.run("update items set hits = hits + 1 where id = %s", key)

    def changed(self, times: int) -> int:
        counted = self.run("select count(*) from items where n = %s", times)
        return int(counted.fetchall()[0][0])

    def close(self) -> None:
        if self.connection:
            self.connection.close()
        self.connection = None


class Mongo:
    name = "mongo"
    keeps_old_rows = False

    def __init__(self) -> None:
        self.url = scratch_url("QUOIN_TEST_MONGO_URL")
        self.client: pymongo.MongoClient[dict[str, Any]] = pymongo.MongoClient(self.url)
        self.items = self.client[DATABASE]["items"]

    def fill(self, rows: int) -> None:
        zero = Int64(0)
        for first in range(1, rows + 1, 50_000):
            keys = range(first, min(first + 50_000, rows + 1))
            self.items.insert_many(
                {"_id": Int64(key), "n": zero, "hits": zero, "pad": PAD} for key in keys
            )

    def checkpoint(self) -> None:
        self.client.admin.command("fsync")

    def update_all(self) -> None:
        self.items.update_many({}, {"$inc": {"n": 1}})

    def update_one(self, key: int) -> None:
        self.items.update_one({"_id": key}, {"$inc": {"hits": 1}})

    def changed(self, times: int) -> int:
        return self.items.count_documents({"n": times})

    def close(self) -> None:
        pass


class Bench:
    def __init__(self, quoin: str, project: Path, server: Server, rows: int) -> None:
        self.command = [quoin, "-C", str(project), "--url", server.url]
        self.server = server
        self.rows = rows
        self.passes = 0

    def quoin(self, *arguments: str) -> None:
        self.server.close()
        done = subprocess.run(
            [*self.command, *arguments], capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(done.stderr)

    def begin_pass(self) -> None:
        if self.passes == 0 or self.server.keeps_old_rows:
            self.quoin("reset", "--yes")
            self.server.fill(self.rows)
            self.passes = 0
        self.server.checkpoint()
        self.passes += 1

    def start(self, *flags: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [*self.command, "backfill", "run", "bump", "--restart", *flags],
            stderr=subprocess.DEVNULL,
        )

    def single(self) -> float:
        self.begin_pass()
        started = time.monotonic()
        self.server.update_all()
        return time.monotonic() - started

    def unthrottled(self) -> tuple[float, float]:
        """Seconds, and peak resident MB."""
        self.begin_pass()
        started, peak = time.monotonic(), 0.0
        process = self.start("--throttle-ms", "0", "--no-health")
        while process.poll() is None:
            peak = max(peak, resident_peak(process.pid))
            time.sleep(0.02)
        seconds = time.monotonic() - started
        if process.returncode or self.server.changed(self.passes) != self.rows:
            sys.exit("the backfill did not change every row once")
        return seconds, peak

    def p99(self, seconds: float, running: Callable[[], bool]) -> float:
        """Milliseconds, for point updates sent one at a time at a steady rate."""
        times: list[float] = []
        end = time.monotonic() + seconds
        while time.monotonic() < end and running():
            started = time.monotonic()
            self.server.update_one(random.randint(1, self.rows))
            times.append(time.monotonic() - started)
            time.sleep(max(0.0, 1 / POINT_UPDATES_PER_SECOND - times[-1]))
        return statistics.quantiles(times, n=100)[98] * 1000

    def latency(self, seconds: float) -> tuple[float, float]:
        self.begin_pass()
        idle = self.p99(seconds, lambda: True)
        process = self.start()
        busy = self.p99(seconds, lambda: process.poll() is None)
        if process.poll():
            sys.exit("the paced backfill failed")
        process.terminate()
        process.wait()
        # It was stopped part-way, so the next pass needs a fresh table.
        self.passes = 0
        return idle, busy

    def round(self, seconds: float) -> tuple[float, ...]:
        return self.single(), *self.unthrottled(), *self.latency(seconds)


def resident_peak(pid: int) -> float:
    """The process's own peak: what `wait` reports also counts the parent that it was forked from."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return max(
        (
            int(line.split()[1]) * 1024 / 1e6
            for line in lines
            if line.startswith("VmHWM")
        ),
        default=0.0,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench backfill", description=__doc__)
    parser.add_argument("quoin", help=argparse.SUPPRESS)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument(
        "--backends",
        nargs="+",
        choices=["postgres", "mongo"],
        default=["postgres", "mongo"],
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--seconds", type=float, default=15, help="of point updates, idle and then busy"
    )
    options = parser.parse_args()
    servers: dict[str, Callable[[], Server]] = {"postgres": Postgres, "mongo": Mongo}
    print(
        "| backend | rows | single update | backfill | ratio | resident | p99 idle | p99 paced | ratio |"
    )
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder)
        for name, text in [
            ("migrations/1_items.toml", MIGRATION),
            ("backfills/bump.toml", 'table = "items"\nset = { n = "n + 1" }\n'),
        ]:
            (project / name).parent.mkdir()
            (project / name).write_text(text)
        for backend, rows in (
            (backend, rows) for rows in options.rows for backend in options.backends
        ):
            bench = Bench(options.quoin, project, servers[backend](), rows)
            try:
                rounds = [bench.round(options.seconds) for _ in range(options.rounds)]
            finally:
                bench.quoin("drop", "--yes")
            single, batched, memory, idle, busy = (
                statistics.median(column) for column in zip(*rounds, strict=True)
            )
            speed = f"{single:.1f} s | {batched:.1f} s | {batched / single:.2f} | {memory:.0f} MB"
            print(
                f"| {backend} | {rows:,} | {speed} | {idle:.2f} ms | {busy:.2f} ms | {busy / idle:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

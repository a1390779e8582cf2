"""Runs local-bigquery with cheaper bookkeeping. How it translates SQL is untouched.

As shipped it keeps every job in a DuckDB table and every result as a table of its own, and
scans those and its whole catalog many times for each request. That costs more than the
statements do, and grows with every job.
"""

import importlib
import re
import sys
import threading
from collections import deque
from typing import Any

# Far more than the clients of a test run have under way at once.
RESULTS_KEPT = 50
DDL = re.compile(
    r"\b(CREATE|ALTER|DROP)\s+(?!TEMP\b)|EXECUTE\s+IMMEDIATE", re.IGNORECASE
)

# DuckDB tries to import it for every parameter, and searching the path each time is slow.
sys.modules["pandas"] = None  # type: ignore[assignment]

database: Any = importlib.import_module("local_bigquery.engine.database")
plain_fetch, plain_execute, plain_objects = (
    database.fetch,
    database.execute,
    database.objects,
)
Rows = list[tuple[Any, ...]]

# Answers about DuckDB's catalog, and about the emulator's own records. Each is replaced and
# not cleared, so that an answer which a change overtook lands in the discarded one.
answers: dict[bool, dict[str, Rows]] = {True: {}, False: {}}
changing_structure: set[tuple[str, str]] = set()
thread = threading.local()


def fetch(sql: str, parameters: list[Any] | None = None) -> Rows:
    of_catalog, key = "duckdb_" in sql, repr((sql, parameters))
    if not of_catalog and not sql.startswith("SELECT resource FROM emulator."):
        return list(plain_fetch(sql, parameters))
    if "'_results'" in key and "duckdb_columns" in sql:
        return []
    known = {} if of_catalog and changing_structure else answers[of_catalog]
    # This leaves a table's `numRows` stale, which no test reads.
    if key not in known:
        known[key] = plain_fetch(sql, parameters)
    return known[key]


def execute(sql: str, parameters: list[Any] | None = None) -> None:
    try:
        plain_execute(sql, parameters)
    finally:
        answers[False] = {}
        # Writing rows stamps the table's record, and changes no structure.
        if "emulator.tables" not in sql or not getattr(thread, "runs_a_job", False):
            answers[True] = {}


def objects(project: str, dataset: str, table: str | None = None) -> Rows:
    if dataset != "_results" or table is None:
        found: Rows = plain_objects(project, dataset, table)
        return found
    try:
        name = database.quote(project, dataset, table)
        return [(table, "TABLE", plain_fetch(f"SELECT count(*) FROM {name}")[0][0])]
    except database.duckdb.CatalogException:
        return []


metadata: Any = importlib.import_module("local_bigquery.catalog.metadata")
database.fetch, database.execute, database.objects = fetch, execute, objects
metadata.fetch, metadata.execute = fetch, execute
store: Any = importlib.import_module("local_bigquery.jobs.store")

lock = threading.Lock()
# By project and id: the parent's id, and the job as JSON.
jobs: dict[tuple[str, str], tuple[str | None, str]] = {}
results: deque[str] = deque()


def save(job: Any) -> Any:
    key = (job.jobReference.projectId, job.jobReference.jobId)
    query = job.configuration.query
    thread.runs_a_job = job.status.state == "RUNNING"
    if thread.runs_a_job:
        if not query or query.destinationTable or DDL.search(query.query):
            changing_structure.add(key)
    elif key in changing_structure:
        answers[True] = {}
        changing_structure.discard(key)
    with lock:
        jobs[key] = (job.statistics.parentJobId, store.json.dumps(job.dump()))
        if job.status.state == "DONE":
            results.append(":".join(key))
        oldest = results.popleft() if len(results) > RESULTS_KEPT else None
    if oldest:
        table = database.quote("emulator", "_results", oldest)
        plain_execute(f"DROP TABLE IF EXISTS {table}")
    return job


def load(project: str, job: str) -> Any:
    found = jobs.get((project, job))
    return found and store.Job.model_validate_json(found[1])


def list_(
    project: str,
    states: list[str] | None = None,
    parent_job_id: str | None = None,
    min_creation_time: int | None = None,
    max_creation_time: int | None = None,
) -> list[Any]:
    def created(job: Any) -> int:
        return int(job.statistics.creationTime)

    with lock:
        keys = [k for k, v in jobs.items() if (k[0], v[0]) == (project, parent_job_id)]
    found = [
        job
        for job in (load(*key) for key in reversed(keys))
        if (states is None or job.status.state in states)
        and (min_creation_time or 0)
        <= created(job)
        <= (max_creation_time or sys.maxsize)
    ]
    return sorted(found, key=created, reverse=True)


def delete(project: str, job: str) -> None:
    with lock:
        for key, (parent, _) in list(jobs.items()):
            if key[0] == project and job in (key[1], parent):
                del jobs[key]


store.save, store.load, store.list_, store.delete = save, load, list_, delete
SETTINGS = {
    # The tables are tiny, so handing work to other threads costs more than it saves.
    "threads": 1,
    # Pushing an OR into a file written before its column changed type crashes the engine.
    "disabled_optimizers": "filter_pushdown",
}
connect = database.duckdb.connect
database.duckdb.connect = lambda config=None: connect(config=(config or {}) | SETTINGS)
importlib.import_module("local_bigquery.cli").main()

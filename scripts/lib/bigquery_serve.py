"""Runs local-bigquery with cheaper bookkeeping. How it translates SQL is untouched.

As shipped it keeps every job in a DuckDB table and every result as a table of its own, and
scans those and its whole catalog many times for each request. That costs more than the
statements do, and grows with every job.
"""

import gc
import importlib
import re
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

# Far more than the clients of a test run have under way at once.
RESULTS_KEPT = 50
DDL = re.compile(
    r"\b(CREATE|ALTER|DROP)\s+(?!TEMP\b)|EXECUTE\s+IMMEDIATE", re.IGNORECASE
)
RECORDS = re.compile(r"SELECT (resource|DISTINCT [\w, ]+) FROM emulator\.")
TEMPORARY = re.compile(r"TEMP|_SESSION|EXECUTE|CALL", re.IGNORECASE)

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


def remembered(of_catalog: bool, key: str, find: Callable[[], Rows]) -> Rows:
    known = {} if of_catalog and changing_structure else answers[of_catalog]
    if key not in known:
        known[key] = find()
    return known[key]


def live(project: str, kind: str) -> str:
    """DuckLake's own record of the schemas, tables, views or columns that exist now."""
    records = database.quote(f"__ducklake_metadata_{project}", f"ducklake_{kind}")
    return f"(FROM {records} WHERE end_snapshot IS NULL)"


def from_ducklake(sql: str, parameters: list[Any]) -> Rows:
    """DuckDB's catalog functions load the statistics of every table. These records do not."""
    if not parameters or parameters[0] not in database._attached:
        return list(plain_fetch(sql, parameters))
    project, *names = parameters
    schemas = f"{live(project, 'schema')} WHERE schema_name = $1"
    in_schema = f"schema_id IN (SELECT schema_id FROM {schemas})"
    columns = (
        f"{live(project, 'column')} WHERE parent_column IS NULL AND table_id IN "
        f"(SELECT table_id FROM {live(project, 'table')} WHERE table_name = $2 AND {in_schema})"
    )
    if sql.startswith("SELECT 1 FROM duckdb_schemas()"):
        return list(plain_fetch(f"SELECT 1 FROM {schemas}", names))
    if sql.startswith("SELECT column_name FROM duckdb_columns()"):
        required = f"SELECT column_name FROM {columns} AND NOT nulls_allowed"
        return list(plain_fetch(required, names))
    if sql.startswith("SELECT 1 FROM duckdb_columns()"):
        # A view's columns are not recorded.
        if all(kind == "TABLE" for _, kind, _ in objects(project, *names[:2])):
            named = f"SELECT 1 FROM {columns} AND column_name = $3"
            return list(plain_fetch(named, names))
    elif sql.startswith("SELECT table_name, 'TABLE', estimated_size"):
        # This gives every table a `numRows` of 0, which Quoin does not read.
        listing = " UNION ALL ".join(
            f"SELECT {kind}_name, '{kind.upper()}', 0 FROM {live(project, kind)} "
            f"WHERE {kind}_name = coalesce($2, {kind}_name) AND {in_schema}"
            for kind in ("table", "view")
        )
        return list(plain_fetch(f"{listing} ORDER BY 1", names))
    return list(plain_fetch(sql, parameters))


def fetch(sql: str, parameters: list[Any] | None = None) -> Rows:
    key = repr((sql, parameters))
    if "'_results'" in key and "duckdb_columns" in sql:
        return []
    if "duckdb_" in sql:
        return remembered(True, key, lambda: from_ducklake(sql, parameters or []))
    if RECORDS.match(sql):
        return remembered(False, key, lambda: plain_fetch(sql, parameters))
    return list(plain_fetch(sql, parameters))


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
row_access: Any = importlib.import_module("local_bigquery.catalog.row_access")
row_access.fetch = fetch
store: Any = importlib.import_module("local_bigquery.jobs.store")
tables: Any = importlib.import_module("local_bigquery.catalog.tables")
queries: Any = importlib.import_module("local_bigquery.jobs.query")
plain_columns, plain_query = tables.columns, queries.execute


def columns(project: str, dataset: str, table: str) -> list[Any]:
    def find() -> Rows:
        return list(plain_columns(project, dataset, table))

    key = repr((project, dataset, table))
    return find() if dataset == "_results" else list(remembered(True, key, find))


class WithoutTemporaryTables:
    """A cursor that is known to have none, so no job need search the catalog for them."""

    def __init__(self, cursor: Any) -> None:
        self.cursor = cursor

    def __getattr__(self, name: str) -> Any:
        return getattr(self.cursor, name)

    def sql(self, text: str, **options: Any) -> Any:
        if text == "SELECT table_name FROM duckdb_tables() WHERE temporary":
            text = "SELECT '' LIMIT 0"
        return self.cursor.sql(text, **options)


sessions_with_temporary_tables: set[str] = set()


def run_query(
    cursor: Any, project: str, job: str | None, config: Any, **options: Any
) -> Any:
    # Outside a session, each job has a new cursor.
    session = options.get("session")
    if not session or session.id not in sessions_with_temporary_tables:
        cursor = WithoutTemporaryTables(cursor)
    if session and TEMPORARY.search(config.query or ""):
        sessions_with_temporary_tables.add(session.id)
    return plain_query(cursor, project, job, config, **options)


tables.columns, queries.execute = columns, run_query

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
# The collector would otherwise walk every loaded module again and again.
gc.freeze()
gc.set_threshold(50_000)
importlib.import_module("local_bigquery.cli").main()

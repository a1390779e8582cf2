"""Runs local-bigquery without its slowing down as jobs pile up. How it runs SQL is untouched.

It keeps every job in a DuckDB table and every result as a table of its own, and scans both
for each request, so after a thousand jobs it is several times slower than at the start.
"""

import importlib
import sys
import threading
from collections import deque
from typing import Any

# Far more than the clients of a test run have under way at once.
RESULTS_KEPT = 100

# DuckDB tries to import it for every parameter, and searching the path each time is slow.
sys.modules["pandas"] = None  # type: ignore[assignment]

database: Any = importlib.import_module("local_bigquery.engine.database")
store: Any = importlib.import_module("local_bigquery.jobs.store")

lock = threading.Lock()
# By project and id: the parent's id, and the job as JSON.
jobs: dict[tuple[str, str], tuple[str | None, str]] = {}
results: deque[str] = deque()


def save(job: Any) -> Any:
    key = (job.jobReference.projectId, job.jobReference.jobId)
    with lock:
        jobs[key] = (job.statistics.parentJobId, store.json.dumps(job.dump()))
        if job.status.state == "DONE":
            results.append(":".join(key))
        oldest = results.popleft() if len(results) > RESULTS_KEPT else None
    if oldest:
        table = database.quote("emulator", "_results", oldest)
        database.execute(f"DROP TABLE IF EXISTS {table}")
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
        and (min_creation_time or 0) <= created(job) <= (max_creation_time or sys.maxsize)
    ]
    return sorted(found, key=created, reverse=True)


def delete(project: str, job: str) -> None:
    with lock:
        for key, (parent, _) in list(jobs.items()):
            if key[0] == project and job in (key[1], parent):
                del jobs[key]


store.save, store.load, store.list_, store.delete = save, load, list_, delete
importlib.import_module("local_bigquery.cli").main()

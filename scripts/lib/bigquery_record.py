"""A proxy in front of the BigQuery emulator that logs each query job as a JSON line.

A line has the text, the parameters' types and the schemas that the named tables had just
before. A job that fails gets a second line, with the emulator's error.
"""

import argparse
import contextlib
import http.client
import json
import re
import threading
import uuid
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

Json = dict[str, Any]

NAME = r"(?:`(?:[^`\\]|\\.)+`|[\w-]+)"
KEYWORD = "FROM|JOIN|INTO|INSERT|UPDATE|MERGE|USING|TABLE|VIEW|REFERENCES|EXISTS"
PATH = rf"{NAME}(?:\.{NAME})*"
TABLE = re.compile(rf"\b(?:{KEYWORD})\s+(?=({PATH}))", re.IGNORECASE)
TOKEN = re.compile(
    rf"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|{PATH}|[,;()\[\]]""", re.DOTALL
)
ENDS_FROM = {"SELECT", "WHERE", "GROUP", "ORDER", "WINDOW", ";"}
DDL = re.compile(r"\b(?:CREATE|ALTER|DROP)\s+(?!TEMP\b)", re.IGNORECASE)
PROJECT = re.compile(r"/bigquery/v2/projects/([^/]+)/(jobs|queries|datasets)\b")
NOT_FORWARDED = {"connection", "transfer-encoding", "content-length", "date", "server"}


def comma_joined(text: str) -> Iterator[str]:
    """Finds what follows each comma of a FROM clause."""
    # For each open bracket, whether its own FROM clause is being read.
    in_from = [False]
    previous = ""
    for token in TOKEN.findall(text):
        word = token.upper()
        if previous == "," and in_from[-1] and re.fullmatch(PATH, token):
            yield token
        if word in ("(", "["):
            in_from.append(False)
        elif word in (")", "]"):
            in_from = in_from[:-1] or [False]
        elif word in ENDS_FROM:
            in_from[-1] = False
        elif word == "FROM" and previous != "DISTINCT":
            in_from[-1] = True
        previous = word


class Recorder:
    def __init__(self, upstream: str, log: Path) -> None:
        self.upstream = upstream
        self.log = log
        self.lock = threading.Lock()
        self.schemas: dict[tuple[str, str], Json | None] = {}
        self.version = 0
        self.ddl_jobs: set[str] = set()

    def send(
        self, method: str, path: str, body: bytes, headers: dict[str, str]
    ) -> tuple[http.client.HTTPResponse, bytes]:
        connection = http.client.HTTPConnection(self.upstream)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response, response.read()
        finally:
            connection.close()

    def write(self, line: Json) -> None:
        with self.lock, self.log.open("a", encoding="utf-8") as log:
            log.write(json.dumps(line) + "\n")

    def forget_schemas(self) -> None:
        with self.lock:
            self.schemas.clear()
            self.version += 1

    def schema(self, project: str, dataset: str, table: str) -> Json | None:
        with self.lock:
            if (dataset, table) in self.schemas:
                return self.schemas[dataset, table]
            version = self.version
        path = f"/bigquery/v2/projects/{project}/datasets/{quote(dataset)}/tables/{quote(table)}"
        response, body = self.send("GET", path, b"", {})
        found = json.loads(body) if response.status == 200 else None
        schema = found and {
            "fields": found.get("schema", {}).get("fields", []),
            "partitioning": found.get("timePartitioning"),
        }
        with self.lock:
            if version == self.version:
                self.schemas[dataset, table] = schema
        return schema

    def record(self, project: str, job: str, query: Json) -> None:
        text = query.get("query", "")
        home = query.get("defaultDataset", {}).get("datasetId", "")
        tables = []
        for written in {*TABLE.findall(text), *comma_joined(text)}:
            path = written.replace("`", "").split(".")
            dataset = path[-2] if len(path) > 1 else home
            if path[-1].upper() in ("UNNEST", "INTO", "IF", "SET"):
                continue
            if dataset and (schema := self.schema(project, dataset, path[-1])):
                tables.append({"path": path, "dataset": dataset} | schema)
        if DDL.search(text):
            self.ddl_jobs.add(job)
        properties = {
            p["key"]: p["value"] for p in query.get("connectionProperties", [])
        }
        parameters = query.get("queryParameters", [])
        self.write(
            {
                "job": job,
                "sql": text,
                "session": properties.get("session_id"),
                "parameters": [[p.get("name"), p["parameterType"]] for p in parameters],
                "tables": tables,
            }
        )


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    recorder: Recorder

    def forward(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = urlsplit(self.path).path
        match = PROJECT.match(path)
        job = path.rsplit("/", 1)[-1]
        if match and self.command == "POST" and job in ("jobs", "queries"):
            request = json.loads(body)
            job = request.get("jobReference", {}).get("jobId") or str(uuid.uuid4())
            query = (
                request
                if match[2] == "queries"
                else request["configuration"].get("query")
            )
            if query:
                self.recorder.record(match[1], job, query)
        response, answer = self.recorder.send(
            self.command, self.path, body, dict(self.headers)
        )
        if job in self.recorder.ddl_jobs or (
            match and match[2] == "datasets" and self.command != "GET"
        ):
            self.recorder.forget_schemas()
        if match and match[2] != "datasets" and b'"reason"' in answer:
            outcome = json.loads(answer)
            if error := outcome.get("error") or outcome.get("status", {}).get(
                "errorResult"
            ):
                self.recorder.write({"job": job, "error": error["message"]})
        self.send_response(response.status)
        for name, value in response.getheaders():
            if name.lower() not in NOT_FORWARDED:
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

    def handle(self) -> None:
        # Some tests kill their client, and a traceback would look like a failure.
        with contextlib.suppress(BrokenPipeError, ConnectionResetError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=int)
    parser.add_argument("upstream", help="the emulator's HOST:PORT")
    parser.add_argument("log", type=Path)
    args = parser.parse_args()
    Handler.recorder = Recorder(args.upstream, args.log)
    ThreadingHTTPServer.request_queue_size = 128
    ThreadingHTTPServer(("127.0.0.1", args.port), Handler).serve_forever()


if __name__ == "__main__":
    main()

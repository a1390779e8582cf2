"""Initiate the replica set on PORT if need be; succeed once it has a primary."""

import sys
from typing import Any

from pymongo import MongoClient

host = f"127.0.0.1:{sys.argv[1]}"
client: MongoClient[dict[str, Any]]
with MongoClient(host, directConnection=True, timeoutMS=3000) as client:
    hello = client.admin.command("hello")
    if "setName" not in hello:
        config = {"_id": "rs0", "members": [{"_id": 0, "host": host}]}
        client.admin.command("replSetInitiate", config)
    if not hello["isWritablePrimary"]:
        sys.exit("the replica set has no primary yet")

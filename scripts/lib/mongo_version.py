"""Print the version of the MongoDB server at URL."""

import sys
from typing import Any

from pymongo import MongoClient
from pymongo.errors import PyMongoError

client: MongoClient[dict[str, Any]]
try:
    with MongoClient(sys.argv[1], timeoutMS=10_000) as client:
        print(client.server_info()["version"])
except PyMongoError as error:
    sys.exit(str(error))

"""Print COUNT distinct free ports of 127.0.0.1 on one line."""

import socket
import sys

# All are held at once, so that the system cannot hand one out twice.
listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(int(sys.argv[1]))]
print(*(listener.getsockname()[1] for listener in listeners))

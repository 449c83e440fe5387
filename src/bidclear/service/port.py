"""Keep an instance's port to itself.

Granian would share it with another instance, and one's tokens might be invalid at the other.
"""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator

from bidclear.errors import InputError


@contextlib.contextmanager
def claimed_address(host: str, port: int) -> Iterator[str]:
    """The host's address, if the port is free there."""
    with contextlib.ExitStack() as held:
        try:
            family, *_, address = socket.getaddrinfo(host, port)[0]
            socket.create_server((address[0], port), family=family).close()
            if sys.platform == "linux":  # there only workers listen, and they start much later
                claim = held.enter_context(socket.socket(socket.AF_UNIX))
                claim.bind(f"\0bidclear {address[0]} {port}")  # a name that ends with the process
                os.register_at_fork(after_in_child=claim.close)
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            why = os.strerror(number) if number > 0 else "the host is unknown"
            raise InputError(
                f"Cannot listen on {host}, port {port}: {why.lower()}. "
                "Choose another with --host or --port."
            ) from None
        yield str(address[0])

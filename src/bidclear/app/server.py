"""Listen on loopback, and open the browser."""

import logging
import sys
import threading
import webbrowser
from collections.abc import Callable

from waitress.server import BaseWSGIServer, create_server

from bidclear.app.guards import REQUEST_BYTES
from bidclear.app.site import make_site
from bidclear.errors import InputError


def serve(port: int, announce: Callable[[str], None], *, opens_browser: bool) -> None:
    """Until Ctrl-C. With a port of 0, the system chooses one."""
    try:
        server = create_server(
            make_site(),
            host="127.0.0.1",
            port=port,
            max_request_body_size=REQUEST_BYTES,
            # Past these sizes, Waitress would put requests and replies in temporary files.
            inbuf_overflow=sys.maxsize,
            outbuf_overflow=sys.maxsize,
        )
    except OSError as error:
        raise InputError(
            f"--port {port}: {error.strerror}. Choose another port, or drop --port."
        ) from None
    assert isinstance(server, BaseWSGIServer)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of any wait
    announce(address := f"http://127.0.0.1:{server.effective_port}/")  # type: ignore[attr-defined]
    if opens_browser:  # one that runs in the terminal returns only when it ends
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    server.run()

"""What the service prints once it is ready. It says where the keys are, never what they are."""

import os
import shlex

from bidclear.cli.terminal import echo
from bidclear.service.keys import FILES, VARIABLES, Access
from bidclear.service.settings import Settings

_REQUEST = """'{"click_rates": [1, 0.6], "min_cpc": 0.1, "ads": [
    {"ad": "boots-1", "advertiser": "alpine", "bid": 2.4, "quality": 0.03},
    {"ad": "tent-4", "advertiser": "summit", "bid": 1.5, "quality": 0.04}]}'"""


def print_welcome(settings: Settings) -> None:
    def place(access: Access) -> str:
        is_set = VARIABLES[access] in os.environ
        return VARIABLES[access] if is_set else str(settings.data.resolve() / FILES[access])

    serving = place(Access.SERVING)
    key = f"${{{serving}%%,*}}" if serving in os.environ else f"$(cat {shlex.quote(serving)})"
    echo(
        f"Serving at {settings.address}. Try an auction:\n\n"
        f"  curl {settings.address}/v1/auctions \\\n"
        f'    -H "Authorization: Bearer {key}" \\\n'
        f"    -d {_REQUEST}\n\n"
        f"The console is at {settings.address}/. Its password is the admin key, in\n"
        f"{place(Access.ADMIN)}, with any user name. Ctrl-C stops the service."
    )

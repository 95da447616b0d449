"""Options of the commands that serve HTTP."""

from typing import Annotated, Any

import typer

LOOPBACK = "127.0.0.1"
DASHBOARD_PORT, METRICS_PORT = 8750, 9750


def port_option(default: int, variable: str) -> Any:
    meaning = f"By default {default}, or any free port if that is taken. 0 takes any free port."
    return typer.Option("--port", min=0, max=65535, metavar="PORT", envvar=variable, help=meaning)


DashboardHost = Annotated[
    str,
    typer.Option(
        metavar="ADDRESS",
        envvar="STREAMER_MONITOR_HOST",
        help="The address to serve on. Any but loopback needs a token.",
    ),
]
DashboardPort = Annotated[int | None, port_option(DASHBOARD_PORT, "STREAMER_MONITOR_PORT")]
DashboardToken = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        envvar="STREAMER_MONITOR_TOKEN",
        help="What a visitor must present. Prefer the variable: other users can see a command line.",
    ),
]

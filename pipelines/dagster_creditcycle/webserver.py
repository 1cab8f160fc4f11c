"""Dagster's web server, which also serves the reports that its assets link to.

``python -m dagster_creditcycle.webserver`` takes the options of ``dagster-webserver``. Sharing the
UI's address keeps a stored link good on any port, through a tunnel and behind a proxy.
"""

import re
from mimetypes import guess_type

from dagster_webserver import app
from dagster_webserver.cli import cli
from dagster_webserver.webserver import DagsterWebserver
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from creditcycle.process import switch_off_telemetry
from creditcycle.report.writing import REPORTS, TITLES
from creditcycle.storage import Location, open_storage
from dagster_creditcycle.entity import location_from_environment
from dagster_creditcycle.metadata import REPORTS_PATH

_HEADERS = {
    # A restatement replaces a report under the same name.
    "Cache-Control": "no-store",
    # A page shares its origin with the UI, which can start runs.
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


def reports_route(location: Location) -> Route:
    """Only the files that a run writes, and no link that leads out of their folder."""

    def report(request: Request) -> Response:
        quarter, _, name = request.path_params["name"].partition("/")
        if name in TITLES and re.fullmatch(r"[12][0-9]{3}Q[1-4]", quarter):
            storage, file = open_storage(location), f"{REPORTS}/{quarter}/{name}"
            is_inside = (
                storage.place(file).resolve().is_relative_to(storage.place(REPORTS).resolve())
            )
            if is_inside and (content := storage.read(file)) is not None:
                return Response(content, headers=_HEADERS, media_type=guess_type(name)[0])
        return PlainTextResponse("There is no such report. A later run may have removed it.", 404)

    return Route(REPORTS_PATH + "/{name:path}", report, methods=["GET"])


class _WithReports(DagsterWebserver):  # type: ignore[type-arg]
    def build_routes(self) -> list[BaseRoute]:
        reports = reports_route(location_from_environment())
        return [reports, *super().build_routes()]  # type: ignore[no-untyped-call]


def main(arguments: list[str] | None = None) -> None:
    switch_off_telemetry()
    # Dagster has no hook for a route of one's own.
    app.DagsterWebserver = _WithReports  # type: ignore[attr-defined]
    cli.main(arguments, standalone_mode=arguments is None)


if __name__ == "__main__":
    main()

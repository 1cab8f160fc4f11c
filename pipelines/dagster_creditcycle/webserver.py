"""Dagster's web server, which also serves the reports that its assets link to.

``python -m dagster_creditcycle.webserver`` takes the options of ``dagster-webserver``. Sharing the
UI's address keeps a stored link good on any port, through a tunnel and behind a proxy.
"""

from pathlib import Path

from dagster_webserver import app
from dagster_webserver.cli import cli
from dagster_webserver.webserver import DagsterWebserver
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from creditcycle.process import switch_off_telemetry
from creditcycle.report.writing import TITLES
from dagster_creditcycle.metadata import REPORTS_PATH
from dagster_creditcycle.resources import DropsResource

_HEADERS = {
    # A restatement replaces a report under the same name.
    "Cache-Control": "no-store",
    # A page shares its origin with the UI, which can start runs.
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


def reports_route(folder: Path) -> Route:
    """Only the files that a run writes, and no link that leads out of the folder."""

    def report(request: Request) -> Response:
        asked = request.path_params["name"]
        for file in (file for name in TITLES for file in folder.glob(f"[12]???Q[1-4]/{name}")):
            named = file.relative_to(folder).as_posix() == asked
            if named and file.is_file() and file.resolve().is_relative_to(folder.resolve()):
                return FileResponse(file, headers=_HEADERS)
        return PlainTextResponse("There is no such report. A later run may have removed it.", 404)

    return Route(REPORTS_PATH + "/{name:path}", report, methods=["GET"])


class _WithReports(DagsterWebserver):  # type: ignore[type-arg]
    def build_routes(self) -> list[BaseRoute]:
        folder = Path(DropsResource.from_environment().folder) / "reports"
        return [reports_route(folder), *super().build_routes()]  # type: ignore[no-untyped-call]


def main(arguments: list[str] | None = None) -> None:
    switch_off_telemetry()
    # Dagster has no hook for a route of one's own.
    app.DagsterWebserver = _WithReports  # type: ignore[attr-defined]
    cli.main(arguments, standalone_mode=arguments is None)


if __name__ == "__main__":
    main()

"""The page's routes. All but the empty shell need a client token, as `Authorization: Bearer`.

The token is never a cookie, so another site cannot make a browser act with it.
"""

import io
import json
import time
import zipfile
from datetime import UTC, datetime

from flask import Flask, Response, g, request, send_file

from minorant.outputs.charts import convergence_charts
from minorant.outputs.folder import result_files
from minorant.outputs.plotly_chart import scripts
from minorant.outputs.report import render_report, templates
from minorant.service.core import Service
from minorant.service.results import decode_result
from minorant.service.views import JobView, ServiceError, UnknownJob, WrongState
from minorant.service.web.timeline import timeline_chart

_ROWS = 50  # of a table; `minorant status` lists the rest
_PUBLIC = ("shell", "style", "static", "chart_script")
_HEADERS = {
    # Plotly writes its own style sheet into the page.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; "
    "style-src 'self' 'unsafe-inline'; connect-src 'self'; img-src data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def create_app(service: Service) -> Flask:
    app, pages = Flask(__name__), templates("minorant.service.web")
    pages.filters["moment"] = lambda at: f"{datetime.fromtimestamp(at, UTC):%b %d %H:%M}"

    @app.before_request
    def check_token() -> Response | None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if request.endpoint in _PUBLIC:
            return None
        if scheme.lower() == "bearer" and (caller := service.admits(token)):
            g.only_owner = caller.only_owner
            if job := (request.view_args or {}).get("job"):
                service.check_access(caller, job)
            return None
        challenge = {"WWW-Authenticate": "Bearer"}
        return Response("a client token is needed\n", 401, challenge, "text/plain")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(ServiceError)
    def refuse(error: ServiceError) -> Response:
        code = {UnknownJob: 404, WrongState: 409}.get(type(error), 503)
        return Response(f"{error}\n", code, mimetype="text/plain")

    @app.get("/")
    def shell() -> str:
        return pages.get_template("shell.html").render()

    @app.get("/style.css")
    def style() -> Response:
        return Response(pages.get_template("page.css").render(), mimetype="text/css")

    @app.get("/<any('plotly.js', 'charts.js'):script>")
    def chart_script(script: str) -> Response:
        return send_file(scripts()[script], mimetype="text/javascript")

    @app.get("/view")
    def view() -> str:
        # The sort is stable, so each state keeps its newest first.
        order = ("running", "waiting", "queued", "finished")
        jobs = sorted(service.jobs(g.only_owner), key=lambda job: order.index(job.state))
        chosen = _chosen(jobs, request.args.get("job"))
        workers = sorted(service.workers(), key=lambda worker: (worker.oracle, worker.name))
        return pages.get_template("view.html").render(
            jobs=jobs,
            chosen=chosen,
            convergence=convergence_charts(service.history(chosen.id)) if chosen else [],
            pool=[worker for worker in workers if not worker.oracle],
            oracles=[worker for worker in workers if worker.oracle],
            timeline=timeline_chart(service.timeline(), time.time()),
            rows=_ROWS,
        )

    @app.post("/jobs/<job>/cancel")
    def cancel(job: str) -> tuple[str, int]:
        service.cancel(job)
        return "", 204

    @app.get("/jobs/<job>/<any('result.json', 'report.html', 'results.zip'):name>")
    def download(job: str, name: str) -> Response:
        saved_as = {"Content-Disposition": f"attachment; filename={name}"}
        content = _file(service, job, name)
        return Response(content, headers=saved_as, mimetype="application/octet-stream")

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(service.metrics(), content_type="text/plain; version=0.0.4; charset=utf-8")

    return app


def _chosen(jobs: list[JobView], wanted: str | None) -> JobView | None:
    """The job asked for, or else the first that has something to show."""
    return min(jobs, key=lambda job: (job.id != wanted, not job.iteration), default=None)


def _file(service: Service, job: str, name: str) -> bytes:
    result, warnings = decode_result(service.encoded_result(job, details=name != "result.json"))
    title = service.job(job).file
    if name == "result.json":
        return json.dumps(result.to_json()).encode()
    if name == "report.html":
        return render_report(result, title, warnings).encode(errors="replace")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member, content in result_files(result, title, warnings):
            archive.writestr(member, content)
    return packed.getvalue()

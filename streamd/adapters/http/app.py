"""The routes. Each only reads: the latest snapshot, or the database through a connection of its own."""

import hmac

from flask import Flask, Response, abort, request
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from werkzeug.exceptions import HTTPException

from streamd.adapters.http.api import api, json_response
from streamd.adapters.http.metrics import Scrapes
from streamd.adapters.http.overview import Look
from streamd.adapters.http.products import products
from streamd.adapters.http.prometheus.routes import PREFIX, error_response, prometheus

_OPEN = ("/healthz", "/readyz")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def new_app(look: Look, token: str | None) -> Flask:
    app, scrapes = Flask(__name__), Scrapes(look)
    app.register_blueprint(api(look), url_prefix="/api/v1")
    app.register_blueprint(products(look))
    app.register_blueprint(prometheus(look))

    @app.before_request
    def check_token() -> None:
        """As a bearer token, or for browsers as the password of any user."""
        given = request.authorization
        offered = (given.token or given.password or "") if given else ""
        if token and request.path not in _OPEN and not hmac.compare_digest(offered.encode(), token.encode()):
            abort(401, "this needs the token")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Content-Security-Policy"] = _POLICY
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        if request.path.startswith(PREFIX):
            response = error_response(error)
        else:
            response = json_response({"error": error.description}, error.code or 500)
        if error.code == 401:
            response.headers["WWW-Authenticate"] = 'Basic realm="streamd"'
        return response

    @app.get("/")
    def status_page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(scrapes.text(), content_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/healthz")
    def health() -> Response:
        return _verdict(look().problems)

    @app.get("/readyz")
    def readiness() -> Response:
        daemon = look()
        return _verdict(daemon.problems + ([] if daemon.subscribed else ["not subscribed at the broker"]))

    return app


def _verdict(problems: list[str]) -> Response:
    return Response("\n".join(problems or ["ok"]) + "\n", 503 if problems else 200, mimetype="text/plain")

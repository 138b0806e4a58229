#!/usr/bin/env python3
"""Handles calls at a mayday edge node. See docs/reference/call-handling.md.

A call to the service number goes to the nearest free responder, and if that one does
not take it, to the next. Callers can be blocked, and addresses forwarded.
"""

import argparse
import contextlib
import json
import math
import secrets
import signal
import sys
import threading
import time
import urllib.error
import urllib.request
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any

Json = dict[str, Any]

APP_ID = "duty-router"
FAILURES = ["noAnswer", "busy", "notReachable"]
# The subscription is a lease, so one that a crash leaves behind lapses by itself.
LEASE = timedelta(seconds=60)
RENEW_S = 15
MAX_NOTIFICATION = 64 * 1024
# Calls are forgotten as they end. If that news is lost, the oldest go.
MAX_CALLS = 1024
TROUBLE = (OSError, HTTPException)


def log(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def explain(error: Exception) -> str:
    if isinstance(error, urllib.error.HTTPError):
        with contextlib.suppress(ValueError, KeyError, *TROUBLE):
            return f"{error.code}: {json.load(error)['detail']}"
    return str(error)


class Edge:
    """The node's call-handling API."""

    def __init__(self, url: str, token: str) -> None:
        self.url = url.rstrip("/")
        self.token = token
        # The token is for the node alone, whatever proxy the environment names.
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(self, method: str, path: str, body: Json | bytes | None = None) -> Any:
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        kind = "audio/wav" if isinstance(body, bytes) else "application/json"
        request = urllib.request.Request(self.url + path, data, method=method)
        request.add_header("Content-Type", kind)
        request.add_unredirected_header("Authorization", f"Bearer {self.token}")
        with self.opener.open(request, timeout=10) as answer:
            return json.loads(answer.read() or "null")

    def instruct(self, resource: str, event: Json, **fields: str | None) -> None:
        # With the notification's id, a callback that comes twice is acted on once.
        action = {"callID": event["callID"], "requestID": event["notificationID"]}
        # If this program has stalled, the call may have been answered meanwhile.
        action["onlyIfWaiting"] = True
        body = {"actionData": {**action, "appID": APP_ID, **fields}}
        self.ask("POST", f"/ch/v1/callHandlingRequests/{resource}", body)


def separation(a: Json | None, b: Json | None) -> float:
    """The haversine of the angle between two positions, which grows with distance."""
    if not a or not b:
        return math.inf
    lat_a, lat_b = math.radians(a["lat"]), math.radians(b["lat"])
    north, east = lat_b - lat_a, math.radians(b["lon"] - a["lon"])
    across = math.cos(lat_a) * math.cos(lat_b) * math.sin(east / 2) ** 2
    return math.sin(north / 2) ** 2 + across


def address(party: Json) -> str:
    """A key cannot be claimed by another node. A SIP phone has only its name."""
    return party["key"] or party["name"]


class Router:
    """Decides what becomes of each call."""

    def __init__(self, edge: Edge, options: argparse.Namespace) -> None:
        self.edge = edge
        self.service = options.service.lower()
        self.blocked = {user.lower() for user in options.block}
        self.forwards = {old.lower(): new for old, new in options.forward}
        self.announcements: dict[str, str] = {}
        # By call, the responder that each notification led to.
        self.tried: dict[str, dict[str, str]] = {}

    def handle(self, event: Json) -> None:
        call = event["call"]
        if event["eventType"] == "callEnded":
            self.tried.pop(event["callID"], None)
        if not event["awaitsInstruction"]:
            return
        new, dialled = event["eventType"] == "calledNumber", call["dialled"].lower()
        caller = {call["caller"]["name"].lower(), call["caller"]["key"]}
        if new and caller & self.blocked:
            self.edge.instruct("endCallRequests", event)
        elif new and dialled in self.forwards:
            to = self.forwards[dialled]
            self.edge.instruct("routingRequests", event, routingAddress=to)
        elif dialled == self.service:
            self.hunt(event)
        else:
            self.edge.instruct("transitRequests", event)

    def hunt(self, event: Json) -> None:
        tried = self.tried.setdefault(event["callID"], {})
        if len(self.tried) > MAX_CALLS:
            del self.tried[next(iter(self.tried))]
        if event["notificationID"] in tried:
            return
        passed = {address(event["call"]["caller"]), *tried.values()}
        free = [
            user
            for user in self.edge.ask("GET", "/ch/v1/users")
            if user["enrolled"] and user["free"] and address(user) not in passed
        ]
        if not free:
            sorry = self.announcements.get("sorry")
            self.edge.instruct("endCallRequests", event, announcementURI=sorry)
            return
        here = event["position"]
        to = address(min(free, key=lambda user: separation(here, user["position"])))
        hold = self.announcements.get("hold") if tried else None
        tried[event["notificationID"]] = to
        self.edge.instruct(
            "routingRequests", event, routingAddress=to, announcementURI=hold
        )


def listen(router: Router) -> str:
    """Takes callbacks on loopback, one at a time, and gives their address."""
    # Only the node is told the path, so no other program can pose as it.
    path = f"/{secrets.token_urlsafe()}"

    class Callback(BaseHTTPRequestHandler):
        timeout = 2

        def do_POST(self) -> None:
            size = self.headers.get("Content-Length", "")
            ours = secrets.compare_digest(self.path.encode(), path.encode())
            if not (ours and size.isdecimal() and int(size) <= MAX_NOTIFICATION):
                self.send_error(400)
                return
            event = json.loads(self.rfile.read(int(size)))
            self.send_response(204)
            self.end_headers()
            try:
                router.handle(event)
            except TROUBLE as error:
                log(f"call {event['callID']} is left to the node: {explain(error)}")

        def log_message(self, *_: object) -> None:
            """The usual line would show the secret path."""

    class Server(HTTPServer):
        # The node opens up to eight connections at once.
        request_queue_size = 64

    server = Server(("127.0.0.1", 0), Callback)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}{path}"


def subscribe(edge: Edge, callback: str) -> str:
    """Renews the node's subscription for this application, or makes one."""
    events = ["calledNumber", *FAILURES, "callEnded"]
    body = {
        "callbackAddress": callback,
        "filterCriteria": {"eventType": events, "appID": APP_ID},
        "expiryDeadline": (datetime.now(UTC) + LEASE).isoformat(),
    }
    for old in edge.ask("GET", "/ch/v1/subscriptions"):
        if old["filterCriteria"]["appID"] == APP_ID:
            return edge.ask("PUT", old["subscriptionID"], body)["subscriptionID"]
    return edge.ask("POST", "/ch/v1/subscriptions", body)["subscriptionID"]


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--node", default="http://127.0.0.1:8911", help="its [dispatch] listen")
    add("--token-file", type=Path, default=Path("/var/lib/mayday/token"))
    add("--service", default="112", help="the number that reaches a responder")
    add("--block", action="append", default=[], metavar="NAME_OR_KEY")
    add("--forward", action="append", default=[], nargs=2, metavar=("FROM", "TO"))
    add("--hold", type=Path, metavar="WAV", help="played while the next one is rung")
    add("--sorry", type=Path, metavar="WAV", help="played if nobody is left")
    return parser.parse_args()


def main() -> None:
    options = read_options()
    try:
        edge = Edge(options.node, options.token_file.read_text().strip())
        router = Router(edge, options)
        for name, file in [("hold", options.hold), ("sorry", options.sorry)]:
            if file:
                uri = f"/ch/v1/announcements/{APP_ID}-{name}"
                edge.ask("PUT", uri, file.read_bytes())
                router.announcements[name] = uri
        callback = listen(router)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        subscription = subscribe(edge, callback)
    except TROUBLE as error:
        sys.exit(f"cannot start with the node at {options.node}: {explain(error)}")
    with contextlib.suppress(KeyboardInterrupt):
        log(f"handling calls to {options.service}")
        while True:
            time.sleep(RENEW_S)
            try:
                subscription = subscribe(edge, callback)
            except TROUBLE as error:
                log(f"cannot renew the subscription, and will retry: {explain(error)}")
    try:
        edge.ask("DELETE", subscription)
    except TROUBLE as error:
        log(f"the subscription is left to lapse: {explain(error)}")


if __name__ == "__main__":
    main()

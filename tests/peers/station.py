"""What every Reticulum program of the comparison does, whatever it sends.

A station prints `ready` once its interfaces are up, and ends when its input closes. A caller reads
a call's number from each line, and prints the number and the seconds once it is confirmed.
"""

import argparse
import os
import queue
import sys
import threading
import time
from collections.abc import Callable

import RNS

ANNOUNCE_INTERVAL_S = 4


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("role", choices=["caller", "relay", "dispatch"])
    parser.add_argument("folder", help="holds Reticulum's `config`")
    parser.add_argument("--size", type=int, required=True, help="a call's bytes")
    parser.add_argument("--again", type=float, help="seconds between tries")
    parser.add_argument("--deadline", type=float, required=True, help="for tries")
    parser.add_argument("--direct", action="store_true", help="LXMF over a link")
    return parser.parse_args()


def say(line: str) -> None:
    os.write(sys.stdout.fileno(), f"{line}\n".encode())


def start(folder: str) -> None:
    RNS.Reticulum(configdir=folder, logdest=lambda line: print(line, file=sys.stderr))
    say("ready")


class Call:
    """Runs from its making to its first confirmation."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.confirmed = threading.Event()
        self.start = time.perf_counter()

    def age(self) -> float:
        return time.perf_counter() - self.start

    def confirm(self, _proof: object) -> None:
        seconds = self.age()
        if not self.confirmed.is_set():
            self.confirmed.set()
            say(f"{self.number} {seconds:.9f}")


def take_calls(send: Callable[[Call], None]) -> None:
    for line in sys.stdin:
        send(Call(int(line)))


def announce_until(called: threading.Event, announce: Callable[[], object]) -> None:
    """Stops at the first call, so that no announce is counted with the later ones."""

    def repeat() -> None:
        while not called.wait(ANNOUNCE_INTERVAL_S):
            announce()

    threading.Thread(target=repeat, daemon=True).start()


class Finder:
    """Waits for an announce, and gives the destination that sent it."""

    def __init__(self, name: str) -> None:
        self.aspect_filter = name
        self.heard: queue.Queue[RNS.Identity] = queue.Queue()

    def received_announce(
        self, destination_hash: bytes, announced_identity: RNS.Identity, app_data: bytes
    ) -> None:
        self.heard.put(announced_identity)

    def find(self) -> RNS.Destination:
        RNS.Transport.register_announce_handler(self)
        return destination(self.heard.get(), RNS.Destination.OUT, self.aspect_filter)


def destination(identity: RNS.Identity, direction: int, name: str) -> RNS.Destination:
    kind = RNS.Destination.SINGLE
    return RNS.Destination(identity, direction, kind, *name.split("."))


def run(
    caller: Callable[[argparse.Namespace], None],
    dispatch: Callable[[argparse.Namespace], None],
) -> None:
    chosen = options()
    start(chosen.folder)
    if chosen.role == "caller":
        caller(chosen)
    elif chosen.role == "dispatch":
        dispatch(chosen)
    sys.stdin.read()

#!/usr/bin/env python3
"""Runs the commands in docs/guide as they are written, on real nodes on loopback.

Usage: tests/guide.py [PAGE...]. The binaries are in $MAYDAY_BIN_DIR, or target/debug.

Each page gets a temporary folder, and its blocks run there from top to bottom. The
words after a fence's language say how:

    sh                  Run it. No node answers, unless the page has started one.
    sh on=NODE          Run it against that node of NODES, which starts when first
                        needed. $ID is the newest call that the node holds.
    sh background       Leave it running until the page ends, as in another terminal.
    sh needs=root       Check only its syntax. The same goes for needs=hardware.
    toml                Give it to `maydayd check`.
    toml plan           A trial's plan, which the tests of `cli/plan` read.
    toml on=NODE,NODE   Add it to those nodes' configuration.
"""

import contextlib
import json
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import textwrap
import time
import tomllib
import wave
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Table = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
BIN_DIR = Path(os.environ.get("MAYDAY_BIN_DIR", ROOT / "target/debug")).resolve()
DESKS = ["dispatch", "spare"]
NODES = [*DESKS, "ridge-3", "ridge-4", "medic-7", "car"]
# Any other language is an error, so that no block of commands goes unnoticed.
NOT_COMMANDS = ["text", "po", "ini", "nginx"]
MARKING = re.compile(r"on=[\w,-]+|background|plan|needs=(root|hardware)")
FENCE = re.compile(r"^ *(```+|~~~+)([^\n]*)\n(.*?)^ *\1$", re.MULTILINE | re.DOTALL)
PATIENCE_S = 90


class GuideError(Exception):
    """A block does not do what the guide says."""


@dataclass
class Block:
    line: int
    language: str
    markings: list[str]
    text: str

    def values(self, key: str) -> list[str]:
        pairs = (marking.partition("=") for marking in self.markings)
        return [v for name, _, value in pairs if name == key for v in value.split(",")]


def read_blocks(page: Path) -> Iterator[Block]:
    text = page.read_text()
    for fence in FENCE.finditer(text):
        language, *markings = fence[2].split() or [""]
        line = text.count("\n", 0, fence.start()) + 1
        yield Block(line, language, markings, textwrap.dedent(fence[3]))
    # Code that is only indented, or whose fence is not closed, has no language.
    prose = FENCE.sub(lambda fence: "\n" * fence[0].count("\n"), text)
    for code in re.finditer(r"(?<=\n\n)( {4}|\t)|^ *(```|~~~)", prose, re.MULTILINE):
        yield Block(prose.count("\n", 0, code.start()) + 1, "", [], "")


def to_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {to_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    return json.dumps(value)


def merged(base: Table, extra: Table) -> Table:
    result = dict(base)
    for key, value in extra.items():
        is_table = isinstance(value, dict)
        result[key] = base.get(key, {}) | value if is_table else value
    return result


def wait_until(is_done: Callable[[], Any], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not is_done():
        if time.monotonic() > deadline:
            raise GuideError(f"gave up waiting for {what}")
        time.sleep(0.05)


def write_samples(folder: Path) -> None:
    """Makes the files that the guide takes the reader to have."""
    png = b"\x89PNG\r\n\x1a\n"
    header = b"IHDR" + struct.pack(">IIBBBBB", 1, 1, 8, 0, 0, 0, 0)
    for chunk in [header, b"IDAT" + zlib.compress(b"\0\0"), b"IEND"]:
        png += (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    (folder / "roof.png").write_bytes(png)
    with wave.open(str(folder / "report.wav"), "wb") as sound:
        sound.setparams((1, 2, 16000, 0, "NONE", ""))
        sound.writeframes((b"\0\x10" * 20 + b"\0\xf0" * 20) * 400)
    (folder / "trip.gpx").write_text(
        '<gpx><rte><rtept lat="44.76" lon="-85.628"/>'
        '<rtept lat="44.76" lon="-85.6"/></rte></gpx>'
    )


def check_confined(file: Path) -> Path:
    """Refuses a node that could reach the user's own files, radios or services.

    Returns the node's socket.
    """
    config = tomllib.loads(file.read_text())
    paths = [config.get(key, "/") for key in ["state-dir", "socket"]]
    sensors = config.get("sensors", {})
    listen = config.get("dispatch", {}).get("listen", "127.0.0.1:")
    reaching_out = {"ble", "uplink", "broker", "handoff", "metrics", "triggers"}
    if not (
        all(re.fullmatch(r"\w[\w.-]*", path) for path in paths)
        and {link.get("interface") for link in config.get("udp", [])} == {"lo"}
        and (sensors.get("gpsd"), sensors.get("modem-manager")) == ("off", False)
        and listen.startswith("127.0.0.1:")
        and not config.get("calls", {}).keys() & {"sip", "sip-listen"}
        and not config.keys() & reaching_out
    ):
        raise GuideError(f"{file.name} must keep to its own folder and to loopback")
    return file.with_name(config["socket"])


class Process:
    """A child in a process group of its own, with its output in a file."""

    def __init__(self, command: list[str], folder: Path, env: dict[str, str]) -> None:
        log, name = tempfile.mkstemp(".log", dir=folder)
        self.log = Path(name)
        self.child = subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        os.close(log)

    def check(self) -> None:
        if self.child.poll():
            raise GuideError(f"exit {self.child.returncode}\n{self.log.read_text()}")

    def finish(self) -> str:
        wait_until(lambda: self.child.poll() is not None, "the command to end")
        self.check()
        return self.log.read_text()

    def wait_for_socket(self, path: Path) -> None:
        def answers() -> bool:
            self.check()
            with socket.socket(socket.AF_UNIX) as client:
                return client.connect_ex(str(path)) == 0

        wait_until(answers, path.name)

    def stop(self) -> None:
        # Until the child is reaped, no other process can have its group's id.
        if self.child.poll() is None:
            os.killpg(self.child.pid, signal.SIGKILL)
            self.child.wait()


class Reader:
    """Follows one page, in one folder."""

    def __init__(self, folder: Path, cleanup: contextlib.ExitStack) -> None:
        self.folder = folder
        self.cleanup = cleanup
        self.configs: dict[str, Table] = {}
        self.keys: dict[str, str] = {}
        self.nodes: dict[str, Process] = {}
        self.background: list[tuple[Block, Process]] = []
        write_samples(folder)

    def start(self, command: list[str], node: str = "none", call: str = "") -> Process:
        env = {
            "PATH": f"{BIN_DIR}:{os.environ['PATH']}",
            "HOME": str(self.folder),
            "TMPDIR": str(self.folder),
            # With this set, `mayday` never looks for the user's own node.
            "MAYDAY_SOCKET": str(self.folder / f"test-{node}.sock"),
            "ID": call,
        }
        process = Process(command, self.folder, env)
        self.cleanup.callback(process.stop)
        return process

    def write_config(self, name: str, config: Table) -> Path:
        file = self.folder / f"test-{name}.toml"
        file.write_text("".join(f"{k} = {to_toml(v)}\n" for k, v in config.items()))
        return file

    def enrol_team(self) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        for name in NODES:
            self.configs[name] = {
                "name": name,
                "state-dir": f"test-{name}",
                "socket": f"test-{name}.sock",
                "udp": [{"interface": "lo", "port": port}],
                "sensors": {"gpsd": "off", "modem-manager": False},
            }
            file = self.write_config(name, self.configs[name])
            key = self.start(["maydayd", "--config", file.name, "id"]).finish()
            self.keys[name] = key.strip()
        for name, config in self.configs.items():
            config["trust"] = {
                "dispatch": [self.keys[desk] for desk in DESKS],
                "responders": [self.keys["ridge-3"], self.keys["ridge-4"]],
                "vehicles": [self.keys["medic-7"]],
            }
            if name in DESKS:
                config["dispatch"] = {"listen": "127.0.0.1:0"}

    def start_node(self, name: str) -> None:
        if name not in self.nodes:
            file = self.write_config(name, self.configs[name])
            path = check_confined(file)
            self.nodes[name] = self.start(["maydayd", "--config", file.name])
            self.nodes[name].wait_for_socket(path)

    def stop_node(self, name: str) -> None:
        if name in self.nodes:
            self.nodes.pop(name).stop()

    def calls(self, node: str) -> list[Table]:
        return json.loads(self.start(["mayday", "list", "--json"], node).finish())

    def newest_call(self, node: str) -> str:
        """Waits for a call and its attachments. If the page raised none, raises one."""
        if "ridge-3" not in self.nodes:
            self.start_node("ridge-3")
            self.start(["mayday", "sos", "Help", "--wait", "60"], "ridge-3").finish()

        def has_arrived() -> bool:
            calls = self.calls(node)
            files = [file for call in calls for file in call["media"]]
            return bool(calls) and all(file["complete"] for file in files)

        wait_until(has_arrived, f"a call at {node}")
        return self.calls(node)[-1]["id"]

    def lose_desk(self) -> None:
        """The first desk takes a call and dies, so that the spare has work to do."""
        self.start_node("dispatch")
        self.newest_call("dispatch")
        self.stop_node("dispatch")

    def follow(self, block: Block) -> None:
        for marking in block.markings:
            if not MARKING.fullmatch(marking):
                raise GuideError(f"unknown marking `{marking}`")
        if not set(block.values("on")) <= set(NODES):
            raise GuideError(f"`on=` takes one of {', '.join(NODES)}")
        if "plan" in block.markings:
            return
        if block.language == "toml":
            self.configure(block)
        elif block.language == "sh" and block.values("needs"):
            self.start(["bash", "-n", "-c", block.text]).finish()
        elif block.language == "sh":
            self.run(block)
        elif block.language not in NOT_COMMANDS:
            raise GuideError(
                "write commands in a block marked `sh`; see tests/guide.py"
            )

    def configure(self, block: Block) -> None:
        extra = tomllib.loads(block.text.replace("DISPATCH-KEY", self.keys["dispatch"]))
        file = self.write_config("example", merged(self.configs["car"], extra))
        self.start(["maydayd", "--config", file.name, "check"]).finish()
        for name in block.values("on"):
            self.configs[name] = merged(self.configs[name], extra)
            if name in self.nodes:
                self.stop_node(name)
                self.start_node(name)

    def run(self, block: Block) -> None:
        if re.search(
            r"\bsudo\b|\bmayday setup(?! --new-key$)", block.text, re.MULTILINE
        ):
            raise GuideError("this changes the system, so mark it `needs=root`")
        files = re.findall(r"\bmaydayd\b(?: --config ([\w.-]+))?", block.text)
        if not all(files):
            raise GuideError("`maydayd` needs --config, or it uses the user's own node")
        sockets = [check_confined(self.folder / file) for file in files]

        node, call = "none", ""
        for node in block.values("on"):
            if node == "spare" and node not in self.nodes:
                self.lose_desk()
            elif "spare" not in self.nodes:
                self.start_node("dispatch")
            self.start_node(node)
            if "$ID" in block.text:
                call = self.newest_call(node)

        # The blank lines make bash count lines as the page does.
        prelude = "set -eo pipefail; trap 'echo line $LINENO: $BASH_COMMAND' ERR"
        script = prelude + "\n" * block.line + block.text
        process = self.start(["bash", "-c", script], node, call)
        if "background" not in block.markings:
            process.finish()
            return
        self.background.append((block, process))
        for path in sockets:
            process.wait_for_socket(path)
        wait_until(process.log.read_text, "its first output")


def check_page(page: Path) -> str | None:
    """Returns the page's first failure."""
    with contextlib.ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="guide-"))
        reader = Reader(Path(folder), cleanup)
        line = 1
        try:
            reader.enrol_team()
            for block in read_blocks(page):
                line = block.line
                reader.follow(block)
            for block, process in reader.background:
                line = block.line
                process.check()
        except (GuideError, OSError, ValueError) as error:
            return f"{os.path.relpath(page)}:{line}: {error}"
    return None


def main() -> None:
    pages = [Path(name) for name in sys.argv[1:]]
    pages = pages or sorted((ROOT / "docs/guide").glob("*.md"))
    for program in ["mayday", "maydayd"]:
        if not (BIN_DIR / program).is_file():
            sys.exit(f"there is no {program} in {BIN_DIR}; set MAYDAY_BIN_DIR")
    if not pages:
        sys.exit("docs/guide has no pages")
    # As after Ctrl-C, the pages then finish and stop their own processes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ThreadPoolExecutor(len(pages)) as pool:
        failures = [failure for failure in pool.map(check_page, pages) if failure]
    if failures:
        sys.exit("\n".join(failures))
    print(f"The commands of {len(pages)} pages work as written.")


if __name__ == "__main__":
    main()

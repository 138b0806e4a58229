#!/usr/bin/env python3
"""Writes daemon/relay-functions.txt, the functions that a relay runs. See daemon/build.rs.

Usage, as root and with valgrind and nftables installed:

    packaging/build amd64
    unshare --net tests/trace_relay.py target/release

The functions' names depend on the libraries' features, so trace the build that is shipped.
Run it before a release, and after a change of compiler.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIST = Path(__file__).parent.parent / "daemon/relay-functions.txt"
CALLS = 40
LOSS = """table inet air {
    chain weather { type filter hook input priority 0; udp dport 4911-4912 numgen random mod 10 < 2 drop; }
}"""
# The defaults, written out, so that the code which reads such values is listed too.
SENSORS = "[sensors]\ngpsd = '127.0.0.1:2947'\nmodem-manager = true\n"


def pattern(symbol: str) -> str:
    """Leaves out the standard library's hashes, and the compiler's numbering of copies."""
    symbol = re.sub(r"Cs[0-9A-Za-z]{8,12}_", "Cs*_", symbol)
    return re.sub(r"\.\d+$", "*", symbol)


def trace(binaries: Path, folder: Path) -> str:
    """Sends calls and replies through a relay, and gives what callgrind has written."""

    def daemon(name: str, ports: list[int], rest: str = "") -> list[str | Path]:
        link = "[[udp]]\ninterface = 'air'\nport = {}\n"
        head = f"name = '{name}'\nstate-dir = '{name}'\nsocket = '{name}.sock'\n"
        file = folder / f"{name}.toml"
        file.write_text(head + "".join(link.format(port) for port in ports) + rest)
        return [binaries / "maydayd", "--config", file]

    def ask(name: str, *words: str) -> str:
        command = [binaries / "mayday", "--socket", folder / f"{name}.sock", *words]
        return subprocess.check_output(command, text=True, stdin=subprocess.DEVNULL)

    dispatch = daemon("dispatch", [4912], "[dispatch]\n")
    key = subprocess.check_output([*dispatch, "id"], text=True).strip()
    caller = daemon("caller", [4911], f"[trust]\ndispatch = ['{key}']\n")
    callgrind = ["valgrind", "--quiet", "--tool=callgrind", "--demangle=no"]
    callgrind += ["--compress-strings=no", f"--callgrind-out-file={folder}/trace"]
    relay = [*callgrind, *daemon("relay", [4911, 4912], SENSORS)]
    nodes = [subprocess.Popen(command) for command in (relay, caller)]
    try:
        # With no dispatch yet, the relay also repeats a call and holds it.
        time.sleep(8)
        ask("caller", "sos", "--json", "help")
        time.sleep(4)
        nodes.append(subprocess.Popen(dispatch))
        for number in range(CALLS):
            if number == CALLS // 2:
                subprocess.run(["nft", LOSS], check=True)
            call = ask("caller", "sos", "--new", "--wait", "30", "--json", "help")
            ask("dispatch", "close", re.findall(r'"id":"(\w+)"', call)[0], "Done")
        ask("relay", "status")
        time.sleep(12)
    finally:
        for node in nodes:
            node.terminate()
            node.wait()
    return (folder / "trace").read_text()


def main() -> None:
    binaries = Path(sys.argv[1]).absolute()
    links = subprocess.check_output(["ip", "-brief", "link"], text=True)
    if len(links.splitlines()) > 1:
        sys.exit("run this in a new network namespace, with `unshare --net`")
    subprocess.run(
        ["ip", "link", "add", "air", "up", "type", "veth", "peer", "name", "far"],
        check=True,
    )
    for name in ("lo", "far"):
        subprocess.run(["ip", "link", "set", name, "up"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        traced = trace(binaries, Path(folder))
    symbols = subprocess.check_output(["nm", binaries / "maydayd"], text=True)
    defined = set(re.findall(r" [tT] (\S+)", symbols))
    called = set(re.findall(r"^fn=([^'\n]+)", traced, re.MULTILINE)) & defined
    if not called:
        sys.exit("maydayd has no symbols; build it again, and do not strip it")
    LIST.write_text("".join(f"{it}\n" for it in sorted(set(map(pattern, called)))))


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Checks that imports point one way: between the modules of a crate, and between crates."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
CRATES = ["proto", "api", "daemon", "daemon/handoff"]

# A module of `proto` may import only from its own line and the lines above it.
PROTO_LAYERS = [
    "capped rng time geo readings keys rate_limit wire voice call_model guest",
    "link event node send_queue",
    "delivery",
    "incident",
    "team warning ptt phone",
    "datagram engine lib",
]

# A crate, and those that it must build without.
APART = {
    "cli": {"mayday-daemon", "mayday-handoff", "mayday-sip"},
    "daemon/handoff": {"mayday-report"},
}


def imports(crate: str) -> dict[str, set[str]]:
    """Gives each top-level module of a crate, with the others that it names."""
    source = ROOT / crate / "src"
    graph: dict[str, set[str]] = {}
    for file in source.rglob("*.rs"):
        module = file.relative_to(source).parts[0].removesuffix(".rs")
        code = re.sub(r"//.*", "", file.read_text())
        names = re.findall(r"\bcrate::(\w+)", code)
        for group in re.findall(r"\bcrate::\{([^;]*)\}", code):
            names += re.findall(r"(?:^|,)\s*(\w+)", group)
        graph.setdefault(module, set()).update(names)
    # A name that is no module comes from the crate's root, which imports everything.
    graph["lib"] = set(graph) - {"main"}
    return {
        module: {name if name in graph else "lib" for name in names} - {module}
        for module, names in graph.items()
    }


def problems() -> list[str]:
    found = []
    for crate in CRATES:
        try:
            TopologicalSorter(imports(crate)).prepare()
        except CycleError as cycle:
            found.append(f"{crate}: imports form a cycle: {' <- '.join(cycle.args[1])}")
    layer = {name: at for at, line in enumerate(PROTO_LAYERS) for name in line.split()}
    for module, names in imports("proto").items():
        if module not in layer:
            found.append(f"proto: add `{module}` to PROTO_LAYERS in tests/imports.py")
            continue
        for name in names:
            if layer.get(name, 0) > layer[module]:
                found.append(
                    f"proto: `{module}` imports `{name}`, which is built on it"
                )
    for crate, forbidden in APART.items():
        manifest = (ROOT / crate / "Cargo.toml").read_text()
        for name in forbidden & set(re.findall(r"[\w-]+", manifest)):
            found.append(f"{crate} must not depend on {name}")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or None)

"""Reads a device-tree blob, so that the tests judge a tree without panelctl's own reader."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

BEGIN_NODE, END_NODE, PROPERTY = 1, 2, 3


class Node:
    def __init__(self, name: str, parent: "Node | None") -> None:
        self.name, self.parent = name, parent
        self.path: str = f"{parent.path}/{name}" if parent else ""
        self.properties: dict[str, bytes] = {}

    def strings(self, name: str) -> list[str]:
        return self.properties.get(name, b"").decode("latin-1").split("\0")[:-1]

    def cells(self, name: str) -> list[int]:
        value = self.properties.get(name, b"")
        return list(struct.unpack_from(f">{len(value) // 4}I", value))

    def is_enabled(self) -> bool:
        return self.strings("status") in ([], ["ok"], ["okay"]) and (not self.parent or self.parent.is_enabled())

    def device(self) -> "Node":
        """The node to which a port or an endpoint belongs."""
        return self.parent.device() if self.parent and re.match(r"ports?(@|$)|endpoint", self.name) else self


class Tree:
    def __init__(self, path: Path) -> None:
        self.nodes = list(read_nodes(path.read_bytes()))
        self.by_path = {node.path: node for node in self.nodes}
        self.by_phandle = {node.cells("phandle")[0]: node for node in self.nodes if node.cells("phandle")}

    def targets(self, node: Node, name: str) -> list[str | None]:
        """The paths that a list of phandles leads to."""
        return [self.by_phandle[cell].path if cell in self.by_phandle else None for cell in node.cells(name)]

    def claims(self, pattern: str, count: str) -> Iterator[tuple[Node, Node, list[int]]]:
        """Each (user, provider, cells) in the enabled nodes' properties whose names match."""
        for node in filter(Node.is_enabled, self.nodes):
            for name in filter(re.compile(pattern).fullmatch, node.properties):
                cells = node.cells(name)
                is_hog = "gpio-hog" in node.properties
                while cells:
                    if provider := node.parent if is_hog else self.by_phandle.get(cells.pop(0)):
                        length = (provider.cells(count) or [1])[0]
                        yield node, provider, cells[:length]
                        cells = cells[length:]


def read_nodes(blob: bytes) -> Iterator[Node]:
    at, names = struct.unpack_from(">II", blob, 8)
    open_nodes: list[Node] = []
    while True:
        (token,) = struct.unpack_from(">I", blob, at)
        at += 4
        if token == BEGIN_NODE:
            end = blob.index(0, at)
            open_nodes.append(Node(blob[at:end].decode(), open_nodes[-1] if open_nodes else None))
            yield open_nodes[-1]
            at = (end + 4) & ~3
        elif token == PROPERTY:
            length, offset = struct.unpack_from(">II", blob, at)
            name = blob[names + offset : blob.index(0, names + offset)].decode()
            open_nodes[-1].properties[name] = blob[at + 8 : at + 8 + length]
            at = (at + 8 + length + 3) & ~3
        elif token == END_NODE:
            open_nodes.pop()
            if not open_nodes:
                return

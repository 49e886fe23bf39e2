"""Writes Rust that compiles only against a library with all of a release's public API.

usage, in the release's tree:
    RUSTC_BOOTSTRAP=1 cargo rustdoc -p panel-drv -- -Z unstable-options --output-format json --document-hidden-items
    api.py target/doc/panel_drv.json >panel-drv/tests/released/COMMIT.in
"""

import json
import re
import sys
from pathlib import Path

# No stable Rust can name these, and `Drop` is no promise to a caller.
UNPROMISED = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone", "Drop"}
INDEX = json.loads(Path(sys.argv[1]).read_text())
ITEMS, PUBLIC, LINES = INDEX["index"], {}, []


def item(number):
    return ITEMS[str(number)]


def inner(value):
    return next(iter(value.items())) if isinstance(value, dict) else (value, None)


def walk(module, path):
    for number in module["inner"]["module"]["items"]:
        kind, about = inner(item(number)["inner"])
        name, target = (about["name"], item(about["id"])) if kind == "use" else (item(number)["name"], item(number))
        if "module" in target["inner"]:
            walk(target, f"{path}::{name}")
        else:
            PUBLIC.setdefault(target["id"], []).append(f"{path}::{name}")


class Printer:
    """Prints types, with `Self` and the lifetimes that a signature leaves out spelled in full."""

    def __init__(self, own="Self", elided="'_"):
        self.own, self.elided = own, elided

    def lifetime(self, name):
        return self.elided if name in (None, "'_") else name

    def path(self, path):
        name = PUBLIC.get(path["id"], [path["path"].removeprefix("std::").split("::")[-1]])[0]
        origin = INDEX["paths"].get(str(path["id"]), {"path": [""]})["path"]
        if origin[0] == "embedded_hal":
            name = "::".join(origin)
        elif origin[:2] == ["std", "io"]:
            name = f"std::io::{name}"
        if call := (path["args"] or {}).get("parenthesized"):
            output = f" -> {self.type(call['output'])}" if call["output"] else ""
            return f"{name}({', '.join(map(Printer(self.own).type, call['inputs']))}){output}"
        given = (path["args"] or {}).get("angle_bracketed", {"args": [], "constraints": []})
        arguments = [
            self.lifetime(it["lifetime"]) if "lifetime" in it else self.type(it["type"]) for it in given["args"]
        ]
        arguments += [f"{it['name']} = {self.type(it['binding']['equality']['type'])}" for it in given["constraints"]]
        return f"{name}<{', '.join(arguments)}>" if arguments else name

    def bounds(self, bounds):
        return " + ".join(self.path(it["trait_bound"]["trait"]) for it in bounds if "trait_bound" in it)

    def type(self, value):
        kind, it = inner(value)
        return {
            "resolved_path": lambda: self.path(it),
            "primitive": lambda: it,
            "generic": lambda: self.own if it == "Self" else it,
            "tuple": lambda: f"({''.join(self.type(part) + ', ' for part in it)})",
            "slice": lambda: f"[{self.type(it)}]",
            "array": lambda: f"[{self.type(it['type'])}; {it['len']}]",
            "borrowed_ref": lambda: (
                f"&{self.lifetime(it['lifetime'])} {'mut ' * it['is_mutable']}{self.type(it['type'])}"
            ),
            "dyn_trait": lambda: "dyn " + self.path(it["traits"][0]["trait"]),
            "impl_trait": lambda: "impl " + self.bounds(it),
        }[kind]().replace("&'_ ", "&")


def check(generics, inputs, body, output=None):
    LINES.append(
        f"const _: () = {{ fn f<{', '.join(generics)}>({', '.join(inputs)}){f' -> {output}' if output else ''} {{ {body} }} }};"
    )


def function(path, about, own="Self", generics=()):
    inputs, output = about["sig"]["inputs"], about["sig"]["output"]
    named = [it for it in about["generics"]["params"] if not it["kind"].get("type", {}).get("is_synthetic")]
    generics = ["'s", *generics, *(f"{it['name']}: {Printer().bounds(it['kind']['type']['bounds'])}" for it in named)]
    lender = [index == 0 and (name == "self" or len(inputs) == 1) for index, (name, _) in enumerate(inputs)]
    types = [Printer(own, "'s" if lends else "'_").type(kind) for lends, (_, kind) in zip(lender, inputs, strict=True)]
    call = f"{path}({', '.join(f'a{index}' for index in range(len(types)))})"
    check(
        generics,
        [f"a{index}: {kind}" for index, kind in enumerate(types)],
        call,
        output and Printer(own, "'s").type(output),
    )


def is_open(thing):
    return "non_exhaustive" in json.dumps(thing["attrs"])


def pattern(path, fields, rest):
    """A pattern that names every field, and the statements that hold each to its type."""
    known = [item(number) for number in fields if number is not None]
    names = [f"{field['name']}: f{field['name']}" for field in known]
    types = [f"let _: &{Printer().type(field['inner']['struct_field'])} = f{field['name']};" for field in known]
    return f"{path} {{ {', '.join(names + ['..'] * (rest or None in fields))} }} => {{ {' '.join(types)} }}"


def fields_of(kind):
    name, about = inner(kind)
    if name == "tuple":
        return about, False
    return (about["fields"], about["has_stripped_fields"]) if about else ([], False)


def data_type(path, thing, kind, about):
    generics = [it["name"] for it in about["generics"]["params"]]
    own = f"{path}<{', '.join(generics)}>" if generics else path
    if kind == "struct":
        fields, hidden = fields_of(about["kind"])
        arms = [pattern(path, fields, hidden or is_open(thing))]
    else:
        variants = [item(number) for number in about["variants"]]
        variants = [it for it in variants if "doc(hidden)" not in json.dumps(it["attrs"])]
        arms = [
            pattern(f"{path}::{it['name']}", fields_of(it["inner"]["variant"]["kind"])[0], is_open(it))
            for it in variants
        ]
        arms += ["_ => {}"] * is_open(thing)
    check(generics, [f"it: &{own}"], f"match it {{ {' '.join(arms)} }}")
    demands: dict[tuple[str, str, str], list[str]] = {}
    for block in (item(number)["inner"]["impl"] for number in about["impls"]):
        if block["trait"] is None:
            for member in map(item, block["items"]):
                if "function" in member["inner"]:
                    function(f"{path}::{member['name']}", member["inner"]["function"], own, generics)
                else:
                    check(
                        [],
                        [],
                        f"{path}::{member['name']}",
                        Printer(own, "'static").type(member["inner"]["assoc_const"]["type"]),
                    )
        elif is_promised(block):
            demands.setdefault(implementer(block), []).append(implemented(block))
    for (parameters, conditions, owner), traits in demands.items():
        needs = f"fn needs<{parameters}Own: {' + '.join(sorted(traits))}>() {conditions} {{}}"
        given = "".join(f"{it}, " for it in re.findall(r"(?:^|, )([A-Z]\w*):", parameters))
        LINES.append(f"const _: () = {{ {needs} fn f<{parameters}>() {conditions} {{ needs::<{given}{owner}>() }} }};")


def is_promised(block: dict) -> bool:
    name = block["trait"]["path"].split("::")[-1]
    return not block["is_negative"] and not block["blanket_impl"] and name not in UNPROMISED


def implementer(block: dict) -> tuple[str, str, str]:
    """An `impl` block's parameters, its `where` clause, and the type that it is for."""
    printer, generics = Printer(), block["generics"]
    parameters = [
        f"{it['name']}: {printer.bounds(it['kind']['type']['bounds'])}" if "type" in it["kind"] else it["name"]
        for it in generics["params"]
    ]
    bounded = [it["bound_predicate"] for it in generics["where_predicates"]]
    conditions = ", ".join(f"{printer.type(it['type'])}: {printer.bounds(it['bounds'])}" for it in bounded)
    return "".join(f"{it}, " for it in parameters), conditions and f"where {conditions}", printer.type(block["for"])


def implemented(block: dict) -> str:
    """An `impl` block's trait, with its arguments and associated types."""
    printer = Printer(Printer().type(block["for"]), "'static")
    name, _, arguments = printer.path(block["trait"]).removesuffix(">").partition("<")
    members = [it for it in map(item, block["items"]) if "assoc_type" in it["inner"]]
    types = [f"{it['name']} = {printer.type(it['inner']['assoc_type']['type'])}" for it in members]
    inside = ", ".join(filter(None, [arguments, *types]))
    return f"{name}<{inside}>" if inside else name


def trait(path, about):
    """It can be implemented with only the methods that it needed, and with all that it had."""
    methods = [(it["name"], it["inner"]["function"]) for it in map(item, about["items"])]
    for chosen in {
        tuple(name for name, it in methods if everything or not it["has_body"]) for everything in (False, True)
    }:
        bodies = []
        for name, method in methods:
            inputs = [f"{word}: {Printer().type(kind)}" for word, kind in method["sig"]["inputs"]]
            output = Printer().type(method["sig"]["output"]) if method["sig"]["output"] else "()"
            bodies += [f"fn {name}({', '.join(inputs)}) -> {output} {{ loop {{}} }}"] * (name in chosen)
        LINES.append(f"const _: () = {{ struct Own; impl {path} for Own {{ {' '.join(bodies)} }} }};")


walk(item(INDEX["root"]), "panel_drv")
for number, paths in PUBLIC.items():
    kind, about = inner(item(number)["inner"])
    LINES += [f"const _: () = {{ use {path}; }};" for path in paths]
    if kind in ("struct", "enum"):
        data_type(paths[0], item(number), kind, about)
    elif kind == "function":
        function(paths[0], about)
    elif kind == "trait":
        trait(paths[0], about)
    elif kind == "constant":
        check([], [], paths[0], Printer().type(about["type"]))
print("\n".join(sorted(LINES)))

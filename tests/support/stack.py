"""How deep the device code goes into MicroPython's C stack, by a probe at the start of each body of code."""

import ast

# It reports on the start-up and on the loop, in levels: the stack in use beyond main.py's own, over a plain call's.
_PROBE_MODULE = """
from micropython import stack_use

def _one():
    return stack_use()

def _two():
    return _one()

level_bytes, base_bytes, deepest = _two() - _one(), None, {}
phases = [deepest]

def probe(name):
    global base_bytes, deepest
    if name == "relay.step" and len(phases) == 1:
        deepest = {}
        phases.append(deepest)
    used = stack_use()
    base_bytes = base_bytes or used
    if used > deepest.get(name, 0):
        deepest[name] = used

def levels():
    return [{name: (used - base_bytes) / level_bytes for name, used in phase.items()} for phase in phases]
"""
REPORT = "import stack_probe\ntell('stack', stack_probe.levels())"  # an order for `Rig`


class _Probing(ast.NodeTransformer):
    def __init__(self, module):
        self._module = module

    def _call(self, name):
        return ast.Call(ast.Name("probe"), [ast.Constant(f"{self._module}.{name}")], [])

    def generic_visit(self, node):
        super().generic_visit(node)
        if isinstance(node, ast.Module):
            node.body[:0] = [*ast.parse("from stack_probe import probe").body, ast.Expr(self._call("<module>"))]
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            node.body.insert(0, ast.Expr(self._call(node.name)))
        elif isinstance(node, ast.Lambda):
            node.body = ast.BoolOp(ast.Or(), [self._call("<lambda>"), node.body])
        elif isinstance(node, ast.comprehension):
            node.ifs.insert(0, ast.UnaryOp(ast.Not(), self._call("<comprehension>")))
        return node


def write_probed(package, library, flash):
    """A copy of the package in `library`, and of its main.py in `flash`."""
    (library / "firmware_host").mkdir(parents=True)
    (library / "stack_probe.py").write_text(_PROBE_MODULE)
    for path in package.glob("*.py"):
        tree = ast.fix_missing_locations(_Probing(path.stem).visit(ast.parse(path.read_text())))
        (flash if path.stem == "main" else library / "firmware_host").joinpath(path.name).write_text(ast.unparse(tree))

"""`firmware_host` as a real board runs it: every float, and every step of arithmetic, rounded to 32 bits."""

import ast
import builtins
import math
import operator
import struct
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace

import firmware_host

_SINGLE = struct.Struct("f")
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
}


def single(value):
    """A float rounded to 32 bits; anything else as it is."""
    if not isinstance(value, float):
        return value
    try:
        return _SINGLE.unpack(_SINGLE.pack(value))[0]
    except OverflowError:
        return math.copysign(math.inf, value)


def _operand(value):
    return single(float(value)) if isinstance(value, int | float) else value


def _arithmetic(name):
    """An integer that meets a float, or is divided, is first turned into a 32-bit float itself."""
    plain = getattr(operator, name)

    def rounded(left, right):
        if isinstance(left, float) or isinstance(right, float) or name == "truediv":
            left, right = _operand(left), _operand(right)
        return single(plain(left, right))

    return rounded


class _Rounding(ast.NodeTransformer):
    @staticmethod
    def _call(name, *arguments):
        return ast.Call(ast.Name(f"_32_{name}", ast.Load()), list(arguments), [])

    def visit_Constant(self, node):
        return ast.Constant(single(node.value))

    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return self._call(name, node.left, node.right) if name else node

    def visit_AugAssign(self, node):
        if type(node.op) not in _OPERATORS:
            return self.generic_visit(node)
        value = ast.parse(ast.unparse(node.target), mode="eval").body
        return self.generic_visit(ast.Assign([node.target], ast.BinOp(value, node.op, node.value)))


def _rounded_function(function):
    return lambda *arguments: single(function(*map(_operand, arguments)))


_MATH = SimpleNamespace(
    **{name: _rounded_function(value) if callable(value) else single(value) for name, value in vars(math).items()}
)


def _sum(values, total=0):
    for value in values:
        total = _BUILTINS["_32_add"](total, value)
    return total


class _Float:
    def __new__(cls, value):
        return single(float(value))


def _import(name, globals=None, locals=None, fromlist=(), level=0):
    if name == "firmware_host":
        return SimpleNamespace(**{module: with_floats32(module) for module in fromlist})
    if name.startswith("firmware_host."):
        return with_floats32(name.partition(".")[2])
    return _MATH if name == "math" else __import__(name, globals, locals, fromlist, level)


_BUILTINS = vars(builtins) | {f"_32_{name}": _arithmetic(name) for name in _OPERATORS.values()}
_BUILTINS |= {"__import__": _import, "float": _Float, "sum": _sum}


def run_with_floats32(source, name):
    module = ModuleType(name)
    module.__dict__["__builtins__"] = _BUILTINS
    exec(compile(ast.fix_missing_locations(_Rounding().visit(ast.parse(source))), name, "exec"), module.__dict__)
    return module


@cache
def with_floats32(module):
    """A private copy of a module of `firmware_host`, such as "bridge"; what it imports is copied likewise."""
    path = Path(firmware_host.__file__).with_name(f"{module}.py")
    return run_with_floats32(path.read_text(), str(path))

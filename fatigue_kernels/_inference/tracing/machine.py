"""Machine code for a graph, straight from LLVM.

Numba would take seconds over what LLVM alone does in hundredths. So only this small function is
made for each model, afresh in each process, and the one cached kernel calls it by its address.
"""

from __future__ import annotations

import ctypes
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from fatigue_kernels._inference.tracing.graph import DATA, PARAMETERS, Node, Untraceable, in_order
from fatigue_kernels.kernels.compiling.dispatcher import llvm_lock
from fatigue_kernels.kernels.newton import MAX_PARAMETERS

_DOUBLE, _INDEX, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_ZERO, _ONE = _DOUBLE(0.0), _DOUBLE(1.0)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}
_INTRINSICS = {"absolute": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_CHEAP = {*_ARITHMETIC, *_COMPARISONS, "negative", "chain"}


def is_column(node: Node) -> bool:
    """Whether NumPy computes the node beforehand, once for each specimen."""
    return node.depends == DATA and getattr(node.operation, "__name__", "") not in _CHEAP


class MachineCode:
    """A function (theta, rows, count, gradient, hessian) that sums over ``count`` rows.

    A row is the number of its kind, then ``columns``. ``kinds`` has the terms of each kind of row,
    as ``with_derivatives`` lists them.
    """

    def __init__(self, kinds: Sequence[Sequence[Node]], size: int) -> None:
        needed = in_order([term for terms in kinds for term in terms], is_column)
        self.columns = [node for node in needed if is_column(node)]
        with llvm_lock:
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            machine = binding.Target.from_triple(binding.get_process_triple())
            target = machine.create_target_machine(
                binding.get_host_cpu_name(), _features(), opt=1, jit=True
            )
            # The engine owns the code, and making one lets LLVM see the C library.
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target)
            module = _Writer(self.columns, size).write(needed, *kinds)
            self._engine.add_module(binding.parse_assembly(str(module)))
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("loglik")


def _features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


class _Writer:
    def __init__(self, columns: Sequence[Node], size: int) -> None:
        self.columns, self.size, self.module = columns, size, ir.Module()
        self.module.triple = binding.get_process_triple()
        array = _DOUBLE.as_pointer()
        signature = ir.FunctionType(_DOUBLE, [array, array, _INDEX, array, array])
        self.function = ir.Function(self.module, signature, "loglik")
        self.code = ir.IRBuilder(self.function.append_basic_block())

    def write(self, needed: Sequence[Node], *kinds: Sequence[Node]) -> Any:
        theta, rows, count, gradient, hessian = self.function.args
        code, entry = self.code, self.code.block
        loop, *blocks, join, end = (code.append_basic_block() for _ in range(3 + len(kinds)))
        shared = self._compute(
            [node for node in needed if not node.depends & DATA],
            {},
            lambda node: code.load(self._at(theta, node.label)),
        )
        code.branch(loop)

        code.position_at_end(loop)
        index, totals = code.phi(_INDEX), [code.phi(_DOUBLE) for _ in kinds[0]]
        row = code.gep(rows, [code.mul(index, _INDEX(1 + len(self.columns)))])
        by_kind = code.switch(code.fptosi(code.load(row), _INT), blocks[0])
        for kind, block in enumerate(blocks[1:], start=1):
            by_kind.add_case(_INT(kind), block)

        code.position_at_end(join)
        sums = [code.phi(_DOUBLE) for _ in totals]
        for block, terms in zip(blocks, kinds, strict=True):
            code.position_at_end(block)
            values = self._compute(
                in_order(terms, is_column),
                dict(shared),
                lambda node: code.load(self._at(row, 1 + self.columns.index(node))),
            )
            for total, added, term in zip(totals, sums, terms, strict=True):
                share = total if term.equals(0) else code.fadd(total, values[term])
                added.add_incoming(share, block)
            code.branch(join)

        code.position_at_end(join)
        following = code.add(index, _INDEX(1))
        for total, added in zip([index, *totals], [following, *sums], strict=True):
            total.add_incoming(total.type(0), entry)
            total.add_incoming(added, join)
        code.cbranch(code.icmp_signed("<", following, count), loop, end)

        code.position_at_end(end)
        places = [self._at(gradient, i) for i in range(self.size)]
        for i in range(self.size):
            places += [self._at(hessian, i * MAX_PARAMETERS + j) for j in range(i + 1)]
        for added, place in zip(sums[1:], places, strict=True):
            code.store(added, place)
        code.ret(sums[0])
        return self.module

    def _at(self, array: Any, place: int) -> Any:
        return self.code.gep(array, [_INDEX(place)])

    def _compute(
        self, order: Sequence[Node], values: dict[Node, Any], load: Callable[[Node], Any]
    ) -> dict[Node, Any]:
        for node in order:
            if node in values:
                continue
            if not node.depends:
                values[node] = _DOUBLE(node.label)
            elif is_column(node) or (node.operation is None and node.depends == PARAMETERS):
                values[node] = load(node)
            else:
                assert node.operation is not None
                arguments = (values[argument] for argument in node.arguments)
                values[node] = self._operate(node.operation.__name__, *arguments)
        return values

    def _operate(self, name: str, *arguments: Any) -> Any:
        code, a, b = self.code, arguments[0], arguments[-1]
        if name in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[name])(a, b)
        if name == "negative":
            return code.fneg(a)
        if name == "chain":
            product = code.fmul(a, b)
            return code.select(code.fcmp_ordered("ord", product, product), product, _ZERO)
        if name in _COMPARISONS:
            compare = code.fcmp_unordered if name == "not_equal" else code.fcmp_ordered
            return code.select(compare(_COMPARISONS[name], a, b), _ONE, _ZERO)
        if name == "where":
            return code.select(code.fcmp_unordered("!=", a, _ZERO), *arguments[1:])
        if name in ("maximum", "minimum"):  # as in NumPy, a NaN wins
            beyond = code.fcmp_ordered(">" if name == "maximum" else "<", a, b)
            return code.select(code.or_(beyond, code.fcmp_unordered("uno", a, a)), a, b)
        if name == "logaddexp":
            gap = code.select(code.fcmp_ordered("==", a, b), _ZERO, code.fsub(a, b))
            lesser = self._operate("exp", code.fneg(self._operate("absolute", gap)))
            return code.fadd(self._operate("maximum", a, b), self._operate("log1p", lesser))
        if name in _INTRINSICS:
            intrinsic = self.module.declare_intrinsic(
                f"llvm.{_INTRINSICS[name]}", [_DOUBLE], ir.FunctionType(_DOUBLE, [_DOUBLE])
            )
            return code.call(intrinsic, [a])
        if hasattr(np, name):
            address = binding.address_of_symbol(name.replace("arc", "a").replace("power", "pow"))
        else:
            address, arguments = _special_function(name, len(arguments)), (*arguments, _INT(0))
        if not address:
            raise Untraceable(f"{name} has no compiled version on this machine")
        signature = ir.FunctionType(_DOUBLE, [argument.type for argument in arguments])
        return code.call(code.inttoptr(_INDEX(address), signature.as_pointer()), arguments)


@functools.cache
def _special_function(name: str, count: int) -> int | None:
    """The address of SciPy's own code for a special function of real numbers."""
    from scipy.special import cython_special

    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    wanted = f"double ({'double, ' * count}int __pyx_skip_dispatch)".encode()
    for key, capsule in vars(cython_special)["__pyx_capi__"].items():
        if re.sub(r"^__pyx_fuse_[\d_]+", "", key) == name and (
            signature_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule) == wanted
        ):
            return int(address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, wanted))
    return None

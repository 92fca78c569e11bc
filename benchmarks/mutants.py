"""Branch coverage and mutation testing of the gate and the stop latch. Exits 1 on a gap or a survivor.

Each mutant changes one operator, constant or statement, and the unit tests must then fail.
"""

import ast
import copy
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest
from figures import options, show

from cograsp.config.profile import load_profile

ROOT = Path(__file__).parents[1]
TESTS = {"gate": ["gate"], "dose": ["dose"], "latch": ["latch", "gate", "estop"], "estop": ["estop"]}
EQUIVALENT = Path(__file__).with_name("mutants_equivalent.json")
SWAPS: dict[type, tuple[type, ...]] = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.BitAnd: (ast.BitOr,),
}
CALLS = {"min": "max", "max": "min", "any": "all"}


def variants(node: ast.AST) -> Iterator[ast.AST]:
    def changed(**fields: object) -> ast.AST:
        other = copy.copy(node)
        vars(other).update(fields)
        return other

    if isinstance(node, ast.Compare):
        for index, op in enumerate(node.ops):
            yield from (
                changed(ops=[*node.ops[:index], new(), *node.ops[index + 1 :]]) for new in SWAPS[type(op)]
            )
    elif isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        yield from (changed(op=new()) for new in SWAPS.get(type(node.op), ()))
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        yield node.operand
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield ast.Constant(not node.value if isinstance(node.value, bool) else node.value + 1)
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in CALLS:
        yield changed(func=ast.Name(CALLS[node.func.id], ast.Load()))
    if isinstance(node, ast.BoolOp):
        rests = ([*node.values[:index], *node.values[index + 1 :]] for index in range(len(node.values)))
        yield from (changed(values=rest) if len(rest) > 1 else rest[0] for rest in rests)
    is_call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    if is_call or isinstance(node, ast.Assign | ast.AugAssign | ast.Raise | ast.Return):
        yield ast.Pass()


class _Swap(ast.NodeTransformer):
    def __init__(self, old: ast.AST, new: ast.AST) -> None:
        self._old, self._new = old, new

    def visit(self, node: ast.AST) -> ast.AST:
        return self._new if node is self._old else self.generic_visit(node)


def _paths(modules: list[str]) -> list[str]:
    return [str(ROOT / "tests" / "controller" / "stages" / f"test_{name}.py") for name in modules]


def passes(module: str, tree: ast.Module, swap: _Swap | None) -> bool:
    """In a forked process, so that the mutant and its imports leave no trace."""
    if pid := os.fork():
        return os.waitpid(pid, 0)[1] == 0
    try:
        for descriptor in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        spec = importlib.util.find_spec(f"cograsp.controller.stages.{module}")
        loaded = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        exec(ast.unparse(swap.visit(tree) if swap else tree), vars(loaded))
        os._exit(pytest.main(["-xq", "--tb=no", "-p", "no:cacheprovider", *_paths(TESTS[module])]))
    finally:
        os._exit(1)


def branch_coverage_pct() -> float:
    include = ",".join(f"*/controller/stages/{module}.py" for module in TESTS)
    with tempfile.TemporaryDirectory() as folder:
        coverage, data = [sys.executable, "-m", "coverage"], f"--data-file={folder}/data"
        run = [
            *coverage,
            "run",
            data,
            "--branch",
            f"--include={include}",
            "-m",
            "pytest",
            *_paths(list(TESTS)),
        ]
        subprocess.run(run, check=True, capture_output=True, cwd=ROOT)
        report = subprocess.run(
            [*coverage, "json", data, "-qo", "-"], check=True, capture_output=True, cwd=ROOT
        )
    return json.loads(report.stdout)["totals"]["percent_covered"]


def main() -> None:
    arguments = options(__doc__).parse_args()
    importlib.import_module("hypothesis")
    load_profile()  # once, here, and not in each fork
    equivalent, survivors, count = json.loads(EQUIVALENT.read_text()), [], 0
    for module in TESTS:
        tree = ast.parse((ROOT / "controller" / "stages" / f"{module}.py").read_text())
        assert passes(module, tree, None), f"the tests of {module} fail unmutated"
        mutants = [(node, new) for node in ast.walk(tree) for new in variants(node)]
        lines = ast.unparse(tree).splitlines()
        for node, new in mutants[:: 5 if arguments.quick else 1]:
            count += 1
            if passes(module, tree, _Swap(node, new)):
                copied, twin = copy.deepcopy((tree, node))
                mutated = ast.unparse(_Swap(twin, new).visit(copied)).splitlines()
                was, now = next(pair for pair in zip(lines, mutated, strict=True) if pair[0] != pair[1])
                survivors.append(f"{module}: {was.strip()} -> {now.strip()}")
    listed = {mutant for group in equivalent for mutant in group["mutants"]}
    unlisted, coverage_pct = [each for each in survivors if each not in listed], branch_coverage_pct()
    figures = {
        "branch_coverage_pct": coverage_pct,
        "mutants": count,
        "equivalent": len(survivors) - len(unlisted),
        "survivors": unlisted,
    }
    show(figures, arguments.json)
    sys.exit(bool(unlisted) or coverage_pct < 100)


if __name__ == "__main__":
    main()

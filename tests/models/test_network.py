import math
import subprocess
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cograsp.config.network import Network, Node, Rule
from cograsp.config.profile import load_profile
from cograsp.models import junction
from cograsp.models.junction import JunctionTree, Table
from cograsp.models.network import build_model, compiled_tables, tables_of

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def pgmpy_posterior(model, log_ratios, queried):
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import VariableElimination

    likelihoods = {name: 1 / (1 + math.exp(-ratio)) for name, ratio in log_ratios.items()}
    soft = [TabularCPD(name, 2, [[1 - p], [p]]) for name, p in likelihoods.items()]
    answers = VariableElimination(model).query(
        queried, virtual_evidence=soft or None, joint=False, show_progress=False
    )
    return [answers[name].values[1] / answers[name].values.sum() for name in queried]


@st.composite
def networks(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    names, most_parents, nodes = (
        [f"n{i}" for i in range(draw(st.integers(1, 18)))],
        draw(st.integers(1, 6)),
        {},
    )
    for index, name in enumerate(names):
        parents = random.permutation(names[:index])[: random.integers(0, most_parents + 1)].tolist()
        states = list(product((False, True), repeat=len(parents)))
        chances = [float(random.choice([0, 1, random.random()], p=[0.05, 0.05, 0.9])) for _ in states]
        rules = [
            Rule(when=dict(zip(parents, s, strict=True)), p=p)
            for s, p in zip(states[1:], chances[1:], strict=True)
        ]
        nodes[name] = Node(rules=tuple(rules), otherwise=chances[0])
    queried = draw(st.lists(st.sampled_from(names), min_size=1, max_size=5, unique=True))
    shuffled = {name: nodes[name] for name in draw(st.permutations(names))}
    evidence = draw(st.dictionaries(st.sampled_from(names), st.floats(-14, 14)))
    return Network(intentions=tuple(queried), nodes=shuffled), evidence


@pytest.mark.parametrize("merged_size", [3, junction.MERGED_SIZE])
@settings(max_examples=100)
@given(networks())
def test_the_compiled_posterior_equals_pgmpys(merged_size, case):
    network, evidence = case
    model, queried = build_model(network), list(network.intentions)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(junction, "MERGED_SIZE", merged_size)  # small cliques make deep trees
        tree = JunctionTree(tables_of(model), list(evidence), queried)
    with_evidence, without = tree.posterior(np.array([list(evidence.values()), [0.0] * len(evidence)]))
    assert with_evidence == pytest.approx(pgmpy_posterior(model, evidence, queried), abs=1e-9, rel=0)
    assert without == pytest.approx(pgmpy_posterior(model, {}, queried), abs=1e-9, rel=0)


def test_the_first_rule_that_fits_reaches_the_right_cell():
    rules = (Rule(when={"a": True, "b": False}, p=0.9), Rule(when={"a": True}, p=0.5))
    nodes = {"a": Node(otherwise=0.5), "b": Node(otherwise=0.5), "c": Node(rules=rules, otherwise=0.1)}
    tables = tables_of(build_model(Network(intentions=("c",), nodes=nodes)))
    assert tables["c"] == Table(("a", "b"), (0.1, 0.1, 0.9, 0.5))


def test_a_long_chain_with_strong_evidence_is_exact_though_it_has_2_to_the_250_states():
    tables = {"n0": Table((), (0.5,))} | {f"n{i}": Table((f"n{i - 1}",), (0.1, 0.9)) for i in range(1, 250)}
    ratios, odds = [14.0 * (-1) ** (i // 3) for i in range(249)] + [0.0], 1.0
    for ratio in ratios[:-1]:  # the forward algorithm
        odds *= math.exp(ratio)
        odds = (0.9 * odds + 0.1) / (0.1 * odds + 0.9)
    tree = JunctionTree(tables, list(tables), ["n249"])
    assert tree.width == 1
    assert tree.posterior(np.array([ratios]))[0, 0] == pytest.approx(odds / (1 + odds), abs=1e-9)


def test_the_cache_spares_pgmpy_and_a_damaged_one_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    network = load_profile().network
    built = compiled_tables(network)
    assert built == tables_of(build_model(network))
    with monkeypatch.context() as patch:
        patch.delattr(subprocess, "run")
        assert compiled_tables(network) == built
    [cached] = (tmp_path / "cograsp").iterdir()
    cached.write_bytes(cached.read_bytes().replace(b"0.3", b"0.9"))
    assert compiled_tables(network) == built

"""Seeded faults on the virtual clock and in the real processes. Exits 1 on a violation."""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import faults_real
import faults_virtual
from figures import options, show

from cograsp.sim.rig import Rig

WEAKENED = [
    faults_virtual.Run("pattern", mode, state, 1)
    for mode in faults_virtual.LIES
    for state in ("closing", "holding")
]


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--seed", type=int, default=800_000)
    parser.add_argument("--virtual", type=int, help="runs on the virtual clock (3,000; quick 150)")
    parser.add_argument("--real", type=int, help="runs on real processes (100; quick 9)")
    arguments = parser.parse_args()
    virtual = (150 if arguments.quick else 3000) if arguments.virtual is None else arguments.virtual
    real = (9 if arguments.quick else 100) if arguments.real is None else arguments.real
    caught = sum(any("limit broken" in each for each in faults_virtual.judge(run, True)) for run in WEAKENED)
    runs = faults_virtual.plan(virtual, arguments.seed)
    results: list = []
    with ProcessPoolExecutor() as pool:
        for run, findings in zip(runs, pool.map(faults_virtual.judge, runs, chunksize=10), strict=True):
            results.append((run, findings))
            if findings or len(results) % 250 == 0:
                print(f"{len(results)} of {virtual}: {run} {findings}", file=sys.stderr)
    if real:
        with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder), arguments.seed)) as rig:
            faults_real.start(rig)
            results += [
                (run, faults_real.findings(rig, run)) for run in faults_real.plan(real, arguments.seed)
            ]
    found = [(run, finding) for run, findings in results for finding in findings]
    violations = [f"{run}: {finding}" for run, finding in found if not finding.startswith("note:")]
    notes = Counter(
        f"{finding[6:]} ({run[0]} {run[1]})" for run, finding in found if finding.startswith("note:")
    )
    figures = {
        "runs": len(results),
        "virtual_runs": virtual,
        "real_runs": real,
        "violations": len(violations),
        "violation_details": violations[:50],
        "outside_the_promise": dict(sorted(notes.items())),
        "weakened_gate_runs": len(WEAKENED),
        "weakened_gate_caught": caught,
    }
    show(figures, arguments.json)
    sys.exit(bool(violations) or not caught)


if __name__ == "__main__":
    main()

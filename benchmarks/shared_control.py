"""Daily living under shared control, against direct control with and without its best debounce.

All of it is simulated: see docs/simulator.md for the wearer and for what each figure means.
shared_control_eeg.py lives the same days with recorded EEG.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from figures import options, show
from shared_control_figures import hours, ratio, total, with_intervals
from shared_control_runs import CACHE, Trial, live

from cograsp.sim.day import Policy, Score, figures
from cograsp.sim.direct import Debounce
from cograsp.sim.scenario import BciQuality

FIRST_SEED = 1000  # the controller and the debounce were tuned on seeds below it
DEBOUNCES = (*(Debounce(deaf_s=each) for each in (5, 10, 15, 20)), *(Debounce(each) for each in (10, 20)))
BEST_DEBOUNCE = Debounce(twice_within_s=20)  # by --choose-debounce
POLICIES: dict[str, Policy] = {"shared": "shared", "direct": "direct", "debounced": BEST_DEBOUNCE}
QUALITIES = {
    "useless": BciQuality(hit_rate=0.0, accuracy=0.5),
    "poor": BciQuality(hit_rate=0.16, accuracy=0.6),
    "published": BciQuality(),
    "fair": BciQuality(hit_rate=0.6, accuracy=0.8, false_per_min=2.0),
    "good": BciQuality(hit_rate=0.9, accuracy=0.95, false_per_min=0.5),
}
TASKS, JOYSTICK_TASKS = 16, 48  # twice and six times round the table

Days = Mapping[str, Sequence[Score]]


def seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


def quick_trials() -> dict[str, Trial]:
    trials = {f"eeg/{name}": Trial("eeg-only", each, seeds(10), TASKS) for name, each in POLICIES.items()}
    return trials | {"both/shared": Trial("joystick-eeg", "shared", seeds(4), JOYSTICK_TASKS)}


def all_trials() -> dict[str, Trial]:
    trials = {name: trial._replace(coarse=False) for name, trial in quick_trials().items()}
    eeg, both = Trial("eeg-only", "shared", seeds(3), TASKS), Trial("joystick-eeg", "shared", seeds(2), 24)
    for name, policy in POLICIES.items():
        trials[f"coarse/eeg/{name}"] = eeg._replace(policy=policy, seeds=seeds(12))
        trials[f"coarse/both/{name}"] = both._replace(policy=policy)
        if name != "debounced":  # a flick needs no debounce
            trials[f"coarse/joystick/{name}"] = both._replace(profile="joystick-only", policy=policy)
        for quality, bci in QUALITIES.items():
            days = seeds(12 if quality == "published" else 3)
            trials[f"sweep/{quality}/{name}"] = eeg._replace(policy=policy, bci=bci, seeds=days)
    trials["coarse/eeg/countdown"] = eeg._replace(policy="countdown", seeds=seeds(4))
    for sensor in ("tags", "imus", "force"):
        trials[f"without/eeg/{sensor}"] = eeg._replace(without=sensor)
    for sensor in ("bci", "joystick", "tags", "imus", "force"):
        trials[f"without/both/{sensor}"] = both._replace(without=sensor)
    for share in (0.0, 0.3, 1.0):
        trials[f"overlooks/{share:g}"] = eeg._replace(overlooks=share)
    return trials


def headline(days: Days, prefix: str = "") -> dict[str, Any]:
    """EEG only, at the published quality. The time is set against the quicker of the two baselines."""
    ours, direct, debounced = (days[f"{prefix}eeg/{name}"] for name in POLICIES)
    own = with_intervals(ours)
    return {
        "completed_pct": own["completed_pct"],
        "unintended_ratio": ratio("unintended_per_h", ours, direct),
        "drops_ratio": ratio("drops_per_h", ours, direct),
        "time_ratio": ratio("task_s", ours, min(direct, debounced, key=lambda each: figures(each)["task_s"])),
        "ece": own["ece"],
        "ece_at_commands": own["ece_at_commands"],
    }


def report(days: Days, quick: bool) -> dict[str, Any]:
    both = with_intervals(days["both/shared"])
    wanted = ("completed_pct", "unintended_per_h", "ece", "ece_at_commands")
    intervals = headline(days) | {f"joystick_{name}": both[name] for name in wanted}
    return {
        **{name: each["value"] for name, each in intervals.items()},
        "loop": "coarse" if quick else "full",
        "intervals": intervals,
        **({} if quick else {"coarse_intervals": headline(days, "coarse/")}),
        "trials": {
            name: {
                "hours": hours(each),
                **{
                    count: total(each, count)
                    for count in ("tasks", "drops", "unintended", "crushed", "stops")
                },
                **with_intervals(each),
            }
            for name, each in days.items()
        },
        "limit_violations": None if quick else sum(total(days[name], "limit_violations") for name in days),
    }


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--choose-debounce", action="store_true", help="rank them, on development seeds")
    parser.add_argument("--plots", type=Path, metavar="DIR", help="draw the full run's pictures here")
    parser.add_argument("--cache", type=Path, default=CACHE, metavar="DIR", help="for the finished days")
    parser.add_argument("--processes", type=int, default=2, choices=range(1, 65), metavar="N")
    arguments = parser.parse_args()
    if arguments.plots and (arguments.quick or arguments.choose_debounce):
        parser.error("--plots needs the full run")
    if arguments.choose_debounce:
        trials = {repr(each): Trial("eeg-only", each, range(3), TASKS) for each in DEBOUNCES}
        tried = {
            name: figures(days) for name, days in live(trials, arguments.cache, arguments.processes).items()
        }
        show(dict(sorted(tried.items(), key=lambda each: -each[1]["completed_pct"])), arguments.json)
        return
    days = live(quick_trials() if arguments.quick else all_trials(), arguments.cache, arguments.processes)
    found = report(days, arguments.quick)
    show(found, arguments.json)
    if arguments.plots:
        from shared_control_plots import draw

        draw(found["trials"], days, list(QUALITIES), arguments.plots)


if __name__ == "__main__":
    main()

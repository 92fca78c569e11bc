"""The figures of the screening report, each as PNG bytes."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ...models.eeg.averages import MAP_FREQUENCIES_HZ, MAP_TIMES_S, REFERENCE_S, TIMES_S, ErdMap
from ...models.eeg.cue_locked import AccuracyCurve
from ...models.eeg.recording import Array
from ...models.eeg.scoring import Score

_WIDTH = 9.0
_TIME = "Seconds from the cue"


def methods_figure(scores: Mapping[str, Score], false_per_min: float) -> bytes:
    figure = Figure((_WIDTH, 0.9 + 0.42 * len(scores)), layout="constrained")
    axes = figure.subplots()
    axes.barh(list(scores), [100 * score.hit_rate for score in scores.values()], 0.6, label="cues hit")
    chances = [100 * score.chance(false_per_min) for score in scores.values()]
    axes.plot(
        chances, list(scores), "k|", markersize=22, markeredgewidth=2.5, label="chance at its false rate"
    )
    axes.set(xlim=(0, 100), xlabel="Cues hit (%)")
    axes.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2, frameon=False, markerscale=0.5)
    return _png(figure)


def mrcp_figure(
    curves: Mapping[str, tuple[Array, Array]], rows: Sequence[int], names: Sequence[str]
) -> bytes:
    figure = Figure((_WIDTH, 3.0), layout="constrained")
    panels = figure.subplots(1, len(rows), sharey=True, squeeze=False)[0]
    for axes, row in zip(panels, rows, strict=True):
        for command, (mean, margin) in curves.items():
            axes.plot(TIMES_S, mean[row], label=command)
            axes.fill_between(TIMES_S, mean[row] - margin[row], mean[row] + margin[row], alpha=0.2)
        axes.axvline(0, color="k", linewidth=0.8)
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.set_title(names[row][:40], parse_math=False)
        axes.set(xlabel=_TIME, xlim=TIMES_S[[0, -1]])
    panels[0].set_ylabel("µV")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False)
    return _png(figure)


def erd_figure(maps: Mapping[str, Mapping[str, ErdMap]]) -> bytes:
    """`maps` is by command, then by channel."""
    figure = Figure((_WIDTH, 0.6 + 2.3 * len(maps)), layout="constrained")
    grid = figure.subplots(len(maps), len(next(iter(maps.values()))), sharex=True, sharey=True, squeeze=False)
    colours = colormaps["RdBu"].with_extremes(bad="white")
    for panels, (command, by_channel) in zip(grid, maps.items(), strict=True):
        for axes, (channel, each) in zip(panels, by_channel.items(), strict=True):
            shown = np.ma.masked_where(~each.significant, each.percent)
            axes.pcolormesh(MAP_TIMES_S, MAP_FREQUENCIES_HZ, shown, cmap=colours, vmin=-100, vmax=100)
            axes.axvline(0, color="k", linewidth=0.8)
            for edge_s in REFERENCE_S:
                axes.axvline(edge_s, color="0.5", linewidth=0.8, linestyle="--")
            axes.set_title(f"{command}, {channel[:40]}", parse_math=False)
        panels[0].set_ylabel("Hz")
    for axes in grid[-1]:
        axes.set_xlabel(_TIME)
    figure.colorbar(grid[0, 0].collections[0], ax=grid, label="Change in power (%)")
    return _png(figure)


def accuracy_figure(curves: Mapping[str, AccuracyCurve]) -> bytes:
    figure = Figure((_WIDTH, 3.0), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (name, curve) in zip(panels, curves.items(), strict=True):
        axes.plot(curve.times_s, 100 * curve.accuracy, label="accuracy")
        axes.axhline(100 * curve.significance, color="tab:red", linestyle="--", label="significance")
        axes.axhline(100 * curve.chance, color="0.5", linestyle=":", label="chance")
        axes.axvline(0, color="k", linewidth=0.8)
        axes.set(title=name, xlabel=_TIME, ylim=(0, 102), xlim=curve.times_s[[0, -1]])
    panels[0].set_ylabel("Accuracy (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    return _png(figure)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()

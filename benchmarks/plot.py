"""The picture of the players' timing."""

import numpy as np
from matplotlib.figure import Figure

_COLOURS = ("#555555", "#0072b2", "#56b4e9", "#d55e00", "#cc79a7")


def plot_timing(runs, path):
    figure = Figure((10, 4), layout="constrained")
    over_time, shares = figure.subplots(1, 2)
    for (label, run), colour in zip(runs.items(), _COLOURS, strict=True):
        offsets_ms = run.offsets_ms[0] - np.median(run.offsets_ms[0][:20])
        over_time.plot(run.times_s[0], offsets_ms, ".", color=colour, markersize=1.5, alpha=0.6)
        shares.ecdf(np.maximum(run.deviations_ms, 1e-3), color=colour, label=label)
    over_time.set_yscale("symlog", linthresh=1)
    over_time.set(title="Each frame against the first ones", xlabel="seconds", ylabel="ms late")
    shares.set(title="Share of frames within a deviation", xlabel="ms from the median offset", xscale="log")
    for axis in (over_time.yaxis, shares.xaxis):
        axis.set_major_formatter("{x:g}")
    shares.yaxis.set_major_formatter("{x:.0%}")
    for axes in (over_time, shares):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(runs), frameon=False)
    figure.savefig(path, dpi=100)

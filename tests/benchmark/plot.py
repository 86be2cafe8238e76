"""The plot of quality against speed."""

from pathlib import Path

from matplotlib.figure import Figure


def plot(points: dict[str, tuple[float, float]], path: Path) -> None:
    """`points` holds each denoiser's frames a second and PSNR."""
    figure = Figure(figsize=(7, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, point in points.items():
        colour = "#0b6fb8" if name.startswith("snlm-video") else "#666666"
        axes.plot(*point, "o", color=colour)
        label = name.replace("snlm-video ", "snlm-video\n")
        axes.annotate(label, point, (0, 7), textcoords="offset points", ha="center", color=colour)
    axes.axvline(30, color="#bbbbbb", linestyle="--", zorder=0)
    axes.set(xscale="log", xlabel="1080p frames a second (dashed: 30)", ylabel="Luma PSNR at σ 20, dB")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.1, 0.18)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)

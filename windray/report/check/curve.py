"""The power curve, coloured by what cleaning made of each row."""

import polars as pl
from matplotlib.figure import Figure

from windray.config import Config
from windray.features.limits import CleaningLimits
from windray.features.turbine import Mode
from windray.report.pictures import AMBER, BLUE, INK, RED, house_style, image_source
from windray.wording import signal_name

KINDS = {
    Mode.NORMAL: ("normal", BLUE),
    Mode.STANDSTILL: ("standstill", "#8795a5"),
    Mode.CURTAILED: ("curtailed", AMBER),
    Mode.OFF_CURVE: ("off curve", RED),
}


def power_curve(points: pl.DataFrame, limits: CleaningLimits | None, config: Config) -> str:
    """The chart as an image source, without impossible readings, one of which would flatten the rest."""
    with house_style():
        figure = Figure((11.5, 4), layout="constrained")
        axes = figure.subplots()
        size, alpha = (2.2, 0.45) if len(points) > 1000 else (6, 0.9)
        for mode, (label, colour) in KINDS.items():
            rows = points.filter(mode=mode.value)
            if limits:
                rows = rows.filter(pl.col("wind").is_between(0, 5 * limits.curve_wind[-1]))
            if len(rows):
                wind, power = rows["wind"], rows["power"]
                axes.plot(wind, power, "o", color=colour, ms=size, mew=0, alpha=alpha, label=label, rasterized=True)
        if limits:
            axes.plot(limits.curve_wind, limits.curve_power, color=INK, linewidth=1.2, label="the fleet's curve")
            axes.legend(loc="upper left", markerscale=7 / size)
        axes.set_xlabel(signal_name(config.signals.wind_speed, config), parse_math=False)
        axes.set_ylabel(signal_name(config.signals.power, config), parse_math=False)
        return image_source(figure)

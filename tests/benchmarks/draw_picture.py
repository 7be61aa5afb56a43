"""Draws docs/picture.png from europe-2020-303: `python -m tests.benchmarks.draw_picture`."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

import ionocorr
from ionocorr.report.drawing import colours, house_style, new_figure
from ionocorr.report.maps import Chart, Scene, colour_levels
from ionocorr.scoring.scores import OURS
from tests.benchmarks.common import data_folder

PICTURE = Path(__file__).parents[2] / "docs/picture.png"
LEFT_OUT = ("BRUX", "BOGI", "AJAC", "BUCU")
NAMES = {"none": "No correction", "Klobuchar": "GPS broadcast", "IONEX": "CODE's final map", OURS: "ionocorr"}


def draw(fit, validation):
    figure = new_figure(4.0)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    (day,) = fit.days
    chart, time_s = Chart(Scene(fit.region, fit.stations, day.sample.lines)), day.day_s + 14 * 3600
    tecu = chart.vertical_tecu(fit.sets, time_s)[0]
    filled = chart.draw(left, time_s, tecu, colour_levels(tecu), "viridis", named=True)
    figure.colorbar(filled, label="Vertical TEC (TECU)", shrink=0.9, pad=0.02, ticks=np.arange(0, 100, 2))
    left.set_title("One 128-byte set, from eight stations: 2020-10-29 14:00", size=12)

    errors_tecu = [validation.mean_dstec_tecu(model) for model in NAMES]
    bars = right.barh(list(NAMES.values()), errors_tecu, 0.62, color=list(colours(NAMES).values()))
    right.bar_label(bars, fmt="%.2f", padding=4, size=11)
    right.set(xlabel="Error along the rays (dSTEC RMS, TECU)", xlim=(0, 1.2 * max(errors_tecu)))
    right.set_title("At stations left out of the fit", size=12)
    right.tick_params(axis="y", length=0, labelsize=11)
    right.grid(False, axis="y")
    right.invert_yaxis()
    figure.get_layout_engine().set(wspace=0.05, h_pad=0.1, w_pad=0.1)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=120)
    return Image.open(stream).convert("RGB")


def main():
    folder = data_folder("europe-2020-303")
    fit, validation = ionocorr.fit(folder), ionocorr.validate(folder, stations=LEFT_OUT)
    with house_style():
        draw(fit, validation).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()

"""What each export loses, at four real stations that are each left out of the fit in turn."""

import logging
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from ionocorr.inputs.gathering import gather
from ionocorr.observe.network import read_days
from tests.benchmarks.common import data_folder, show
from tests.support.exports import errors_at

WITHHELD = ("BRUX", "BOGI", "AJAC", "BUCU")


def main():
    logging.disable(logging.WARNING)  # `correct` names the systems that the GPS navigation file lacks
    rnx2rtkp, folder = shutil.which("rnx2rtkp") or sys.exit("RTKLIB is needed"), data_folder("europe-2020-303")
    inputs = gather(
        [folder / "obs", *(folder / "products" / name for name in ("brdc3030.20n", "COD21294.EPH.Z", "igs22P2223.ssc"))]
    )
    day = next(iter(read_days(inputs)))
    with tempfile.TemporaryDirectory() as scratch:
        scores = [errors_at(name, inputs, day, rnx2rtkp, Path(scratch)) for name in WITHHELD]
    for model in scores[0]:
        for values, what, unit in zip(
            np.transpose([one[model] for one in scores]), ("rays", "RTKLIB"), ("TECU", "m"), strict=True
        ):
            if np.isfinite(values).all():
                show(f"{model}, {what}: mean of {' '.join(f'{value:.2f}' for value in values)}", values.mean(), unit)


if __name__ == "__main__":
    main()

"""Remake the sample files: ``python sample_data/make.py [FOLDER]``, with cvrs installed."""

import sys
from pathlib import Path

import cvrs_core as cv

N0 = 10
# With these seeds the first stage does not decide, so the files show both stages.
EXAMPLES = {"inventory": (cv.models.Inventory(), 1.0, 1), "queue": (cv.models.Queue(), 0.1, 3)}


def main(folder: Path) -> None:
    for name, (model, delta, seed) in EXAMPLES.items():
        completed = cv.select(model, delta=delta, n0=N0, seed=seed).data
        for stage, data in (("first_stage", completed.head(N0)), ("completed", completed)):
            table = data.to_frame()
            for control, means in data.known_means.items():
                if means.nunique() > 1:
                    table[f"{control} mean"] = table.iloc[:, 0].map(means)
            table.to_csv(
                folder / f"{name}_{stage}.csv", index=False, float_format="%.9g", lineterminator="\n"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

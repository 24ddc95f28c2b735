"""The P-P test for mergers: where the true values rank, in sets of the `precessing` recipe.

    spinmbh search set/data.h5 -o set/run
    spinmbh sample set/run --total-mass 3e5 2e7 --mass-ratio 1 10 --spin 0 0.95
    python benchmarks/pp_mergers.py set [more sets ...] --plot docs/images/pp_mergers.png

Those ranges are the recipe's. It draws the masses evenly in their logarithms, so each sample is
weighted by 1/(m₁ · m₁/m₂). Its last source is not drawn at random, and is left out.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from pp_plot import summarise

import spinmbh
from spinmbh.report.parameters import with_masses

SNR = (15, 2000)


def rows_of(folder: Path) -> list[dict]:
    """Return a row for each true source, with its ranks if it was found."""
    posteriors = spinmbh.io.read_posteriors(folder / "run/posterior.h5")
    medians = [
        {name: np.median(values) for name, values in with_masses(each.samples).items()}
        for each in posteriors
    ]
    rows = []
    for entry in json.loads((folder / "key.json").read_text())["sources"][:-1]:
        if not SNR[0] <= entry["SNR"] <= SNR[1]:
            continue
        rows.append({"snr": entry["SNR"]})
        apart = [abs(each["CoalescenceTime"] - entry["CoalescenceTime"]) for each in medians]
        if min(apart) > 3600:
            continue
        posterior = posteriors[int(np.argmin(apart))]
        found = with_masses(posterior.samples)
        true = with_masses({name: entry[name] for name in posterior.samples})
        weights = found["Mass2"] / found["Mass1"] ** 2
        rows[-1] |= {
            "converged": posterior.converged,
            "effective_size": posterior.effective_size,
            "response_error": posterior.response_error,
            "modes": posterior.mode_probabilities.size,
            "ranks": {name: np.average(found[name] < true[name], weights=weights) for name in true},
        }
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", type=Path, nargs="+")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    summarise([row for folder in args.sets for row in rows_of(folder)], args.plot)


if __name__ == "__main__":
    main()

"""Our cost over BBHx's, measured in the same run."""

import numpy as np
from threadpoolctl import threadpool_limits

import spinmbh

from .mergers import likelihood_seconds
from .peer import peer_seconds
from .workloads import batch_seconds, challenge, full_template, least_seconds, single_seconds


def measure_ratios(peer, data):
    """Return the ratios by name, on one core."""
    with threadpool_limits(1):
        likelihood = spinmbh.Likelihood(data, noise="fixed")
        batch = batch_seconds(likelihood)
        near, with_error, exact = likelihood_seconds()
        return {
            "near over heterodyned harmonics": np.median(near) / peer["heterodyned harmonics"],
            "slowest near over heterodyned harmonics": near.max() / peer["heterodyned harmonics"],
            "with error over heterodyned harmonics": (
                np.median(with_error) / peer["heterodyned harmonics"]
            ),
            "exact over direct harmonics": np.median(exact) / peer["direct harmonics"],
            "slowest exact over direct harmonics": exact.max() / peer["direct harmonics"],
            "batch over direct": batch / peer["direct"],
            "batch over heterodyned": batch / peer["heterodyned"],
            "single over single": single_seconds(likelihood) / peer["single"],
            "full response over direct": least_seconds(full_template) / peer["direct"],
        }


class AgainstBBHx:
    params = (
        "near over heterodyned harmonics",
        "with error over heterodyned harmonics",
        "exact over direct harmonics",
        "batch over direct",
        "batch over heterodyned",
        "single over single",
        "full response over direct",
    )
    param_names = ("ratio",)
    timeout, unit = 600, "ratio"

    def setup_cache(self):
        return measure_ratios(peer_seconds(), challenge()[0])

    def track_cost(self, ratios, name):
        return ratios[name]

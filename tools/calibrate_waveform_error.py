"""Fit the prior of the waveform's error to the cases of waveform_error_cases.py.

    python tools/calibrate_waveform_error.py cases

It prints the table of families/phenomt/error_prior.py. The table maximises the cases' evidence,
averaged over noise, times the density that each one's posterior gives to the true parameters. Only
the second can tell the size of what mimics a change of parameters. Each case has its own size.
"""

import argparse
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from spinmbh.families.phenomt.distortions import KINDS
from spinmbh.families.phenomt.error_prior import PROCESSES, Process
from spinmbh.families.phenomt.state import from_parameters
from spinmbh.model.source import size_of
from spinmbh.model.splines import SPLINES

#: The true parameters' offsets follow Student's t with so many degrees of freedom, and count so
#: many times, since six of them stand against a hundred distortions.
FREEDOM, WEIGHT = 6, 3.0
#: A case with a larger size is beyond any linear correction, and is left out.
LARGEST = 4.0
#: How strongly each of a process's numbers is held to its present value.
STIFFNESS = np.array([0.3, 0.3, 0.3, 0.3, 0.3, 2, 0.3, 3])


def numbers_of(process):
    return np.array(
        [*np.log([*process.sizes, process.memory]), logit(process.rough), process.growth]
    )


def process_of(kind, x):
    """The fitted numbers replace the kind's first four fields, and the others stay."""
    return Process(tuple(np.exp(x[:5])), np.exp(x[5]), expit(x[6]), x[7], *PROCESSES[kind][4:])


def processes_of(table):
    return {kind: process_of(kind, x) for kind, x in zip(PROCESSES, table, strict=True)}


class Case:
    """One case, in an orthonormal basis of what is audible of each way."""

    def __init__(self, stored):
        self.stored, (self.row,) = stored, from_parameters(stored["fit"].as_stated()[None])[0]
        self.log_size = np.log(max(size_of(stored["fit"]), 0.05))
        ways, splines = np.divmod(stored["heard"], SPLINES)
        bases, self.blocks, self.n = [], [], 0
        for way in np.unique(ways):
            own = ways == way
            powers, axes = np.linalg.eigh(stored["gram"][np.ix_(*2 * [np.flatnonzero(own)])])
            powers, axes = powers[kept := powers > 1e-12 * powers[-1]], axes[:, kept]
            templates = np.zeros((powers.size, SPLINES))
            templates[:, splines[own]] = (axes * np.sqrt(powers)).T
            prior = templates @ PROCESSES[KINDS[way]].covariance(self.row) @ templates.T
            variances, shapes = np.linalg.eigh(prior * np.exp(2 * self.log_size))
            shapes = shapes[:, variances > 0.01].T
            bases.append(shapes @ (axes / np.sqrt(powers)).T)
            if len(shapes):
                part, self.n = slice(self.n, self.n + len(shapes)), self.n + len(shapes)
                self.blocks.append((KINDS[way], part, shapes @ templates))
        basis = block_diag(*bases, np.eye(len(stored["gradients"]) + 1))
        self.gram = basis @ stored["gram"] @ basis.T

    def loss(self, processes, log_size):
        """Return −2 ln of the objective, its derivative by each kind's covariance, and the z's."""
        n, gram, blocks = self.n, self.gram, self.blocks
        priors = {k: p.covariance(self.row) * np.exp(2 * log_size) for k, p in processes.items()}
        roots = [
            np.linalg.cholesky(t @ priors[k] @ t.T + 1e-10 * np.eye(len(t))) for k, _, t in blocks
        ]
        parts = [part for _, part, _ in blocks]
        scaled = np.vstack([r.T @ gram[part] for r, part in zip(roots, parts, strict=True)])
        inner = np.hstack([scaled[:, part] @ r for r, part in zip(roots, parts, strict=True)])
        lower = cholesky(inner + np.eye(n), lower=True)
        inverse = solve_triangular(lower, np.eye(n), lower=True)
        taken = inverse @ scaled
        # The products under the error, and then with the parameters integrated out as well.
        with_error = gram - taken.T @ taken
        slopes, gradients = with_error[:, n:-1], self.stored["gradients"]
        covariance = np.linalg.inv(slopes[n:-1] + np.eye(len(gradients)))
        free = with_error - slopes @ covariance @ slopes.T
        loss = free[-1, -1] + 2 * np.log(lower.diagonal()).sum() - np.linalg.slogdet(covariance)[1]
        loss -= n - np.sum(inverse**2)  # what the correction would take of the noise
        errors = np.sqrt(np.diag(gradients.T @ covariance @ gradients))
        z = (self.stored["offsets"] - slopes[-1] @ covariance @ gradients) / errors
        loss += WEIGHT * np.sum((FREEDOM + 1) * np.log1p(z**2 / FREEDOM) + 2 * np.log(errors))

        pull, mimicry = free[:n, -1], slopes[:n] @ covariance @ gradients
        noise, weights = inverse.T @ taken[:, :n], (FREEDOM + 1) / (FREEDOM + z**2)
        by_variance, by_offset = (1 - weights * z**2) / errors**2, 2 * weights * z / errors
        derivatives = {kind: np.zeros((SPLINES, SPLINES)) for kind in processes}
        for kind, part, templates in blocks:
            own = (free - with_error)[part, part] + noise[:, part].T @ noise[:, part]
            own += np.outer(WEIGHT * mimicry[part] @ by_offset - pull[part], pull[part])
            own += WEIGHT * mimicry[part] * by_variance @ mimicry[part].T
            derivatives[kind] += templates.T @ own @ templates * np.exp(2 * log_size)
        return loss, derivatives, z


def calibrated(cases, steps):
    """Return the best processes, and leave each case at its best size."""
    first = np.array([numbers_of(process) for process in PROCESSES.values()])

    def of_case(case, table, log_size):
        loss, derivatives, _ = case.loss(processes_of(table), log_size)
        gradient = np.zeros_like(table)
        for row, x, kind in zip(gradient, table, PROCESSES, strict=True):
            moved = np.array(
                [process_of(kind, y).covariance(case.row) for y in x + 1e-5 * np.eye(9, 8)]
            )
            row[:] = np.tensordot(moved[:-1] - moved[-1], derivatives[kind]) / 1e-5
        return loss, gradient

    def objective(x):
        table, log_sizes = x[: first.size].reshape(first.shape), x[first.size :]
        losses, gradients = zip(
            *pool.map(of_case, cases, [table] * len(cases), log_sizes), strict=True
        )
        loss = sum(losses) + np.sum(STIFFNESS * (table - first) ** 2) + log_sizes @ log_sizes
        by_table = sum(gradients) + 2 * STIFFNESS * (table - first)
        return loss, np.append(by_table, gradients[..., :5].sum(axis=(1, 2)) + 2 * log_sizes)

    start = np.append(first, [case.log_size for case in cases])
    with ThreadPoolExecutor(2) as pool, threadpool_limits(1):
        bounds = np.add.outer(start, [-3, 3])
        x = minimize(objective, start, jac=True, bounds=bounds, options={"maxfun": steps}).x
    for case, log_size in zip(cases, x[first.size :], strict=True):
        case.log_size = log_size
    return processes_of(x[: first.size].reshape(first.shape))


def table_of(processes):
    lines = []
    for kind, (sizes, *others) in processes.items():
        rounded = ", ".join(str(float(f"{x:.2g}")) for x in sizes)
        memory, rough, growth, *_ = others
        lines.append(
            f'    "{kind}": Process(({rounded}), {memory:.1f}, {rough:.2g}, {growth:.1f}),'
        )
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=40)
    args = parser.parse_args()
    stored = [pickle.loads(path.read_bytes()) for path in sorted(args.folder.glob("*.pickle"))]
    cases = [Case(each) for each in stored if size_of(each["fit"]) < LARGEST]
    processes = calibrated(cases, args.steps)
    print(table_of(processes))
    z = np.array([case.loss(processes, case.log_size)[2] for case in cases])
    print(f"{len(cases)} of {len(stored)} cases; within the 90% intervals of the linear problem:")
    print("ln M_c, δ, χ_eff, ln D and the sky's two axes", np.mean(abs(z) < 1.645, axis=0).round(2))

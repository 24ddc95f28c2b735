"""Each kernel on its own."""

import numpy as np

import spinmbh
from spinmbh._core import genes, kernels
from spinmbh.data.preparation import prepare
from spinmbh.data.whitened import Whitened
from spinmbh.families.base import family_named
from spinmbh.families.mldc import state
from spinmbh.families.mldc.coordinates import STEP_SIZE
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne
from spinmbh.model.constants import DAY
from spinmbh.search.fit.work import colony_of
from spinmbh.search.scans import bank_scan

from .workloads import BATCH, challenge, full_template, population


def wide_whitener(data):
    return prepare(data, family_named("IMRPhenomT").band, wide=True)[0]


class VectorKernels:
    """A batch of 256 templates, by each instruction set that the machine has."""

    params = ("baseline", "avx2", "avx512")
    param_names = ("instruction set",)

    def setup(self, name):
        if name not in kernels.instruction_sets():
            raise NotImplementedError
        kernels.use_instruction_set(name)
        data, sources = challenge()
        self.rows = population()
        self.states = state.from_parameters(self.rows)[0]
        self.likelihood = spinmbh.Likelihood(data, noise="fixed")
        self.likelihood.log_likelihood(self.rows)
        self.heterodyne = InspiralHeterodyne.about(
            prepare(data)[0], spinmbh.Prior(), sources[0], 2000.0
        )
        self.near = self.heterodyne.coordinates.states(
            self.heterodyne.coordinates.draw(np.random.default_rng(0), BATCH)
        )

    def time_precession(self, name):
        state.evolved(self.states, self.rows[:, 2] - DAY)

    def time_likelihood(self, name):
        self.likelihood.log_likelihood(self.rows)

    def time_heterodyned(self, name):
        self.heterodyne.nodes.fit(self.near)

    def time_full_response(self, name):
        full_template()


class PhenomKernels:
    """IMRPhenomTPHM in a month of today's LISA, by each instruction set that the machine has."""

    params = VectorKernels.params
    param_names = VectorKernels.param_names

    def setup(self, name):
        if name not in kernels.instruction_sets():
            raise NotImplementedError
        kernels.use_instruction_set(name)
        self.source = spinmbh.Source(
            1.5e6, 5e5, 25 * DAY, 3e10, 0.6, 3.9, 0.8, 0.4, 0.9, 3.8, 2.1, 5.8, 2.0, 2.5, 1.5,
            waveform="IMRPhenomTPHM",
        )  # fmt: skip
        data = spinmbh.simulate(self.source, instrument="spritz", n=2**19, dt=5.0, rng=1)
        self.likelihood = spinmbh.Likelihood(data, waveform=self.source.waveform, noise="fixed")
        self.near = self.likelihood.near(self.source)
        self.with_error = self.likelihood.near(self.source, waveform_error=1.0)
        scatter = np.random.default_rng(0).normal(size=(BATCH, 15))
        self.rows = self.source.to_array() * (1 + 1e-6 * scatter)
        family, self.whitener = family_named(self.source.waveform), wide_whitener(data)
        self.signal = self.whitener.whole_signal(self.source)
        self.heterodyne = family.about_source(self.whitener, family.prior, self.source, 300.0)
        self.staged = self.heterodyne.staged(self.signal, None)
        coordinates = self.heterodyne.coordinates
        self.states = coordinates.states(coordinates.draw(np.random.default_rng(0), BATCH))

    def time_first_stage(self, name):
        self.staged.stages[0].residuals(self.states)

    def time_summary_data(self, name):
        self.heterodyne.whole(self.signal, None)

    def time_colony(self, name):
        colony_of(self.source.waveform, 1, None, [1], self.staged)

    def time_heterodyned(self, name):
        self.near.log_likelihood(self.rows)

    def time_heterodyned_with_error(self, name):
        self.with_error.log_likelihood(self.rows)

    def time_error_directions(self, name):
        self.heterodyne.reference(self.staged.whole, self.source).likelihood(1.0)

    def time_exact(self, name):
        self.likelihood.log_likelihood(self.source)


class OtherKernels:
    def setup(self):
        data, sources = challenge()
        self.source, self.likelihood = sources[0], spinmbh.Likelihood(data, noise="fixed")
        self.whitener, self.series = prepare(data)
        self.heterodyne = InspiralHeterodyne.about(
            self.whitener, spinmbh.Prior(), self.source, 2000.0
        )
        self.rng = np.random.default_rng(0)
        self.genes = self.heterodyne.coordinates.draw(self.rng, BATCH)
        self.states = self.heterodyne.coordinates.states(self.genes)
        self.steps = self.rng.normal(size=(BATCH, STEP_SIZE, STEP_SIZE))
        self.bits = np.full(STEP_SIZE, 24, np.uint8)

    def time_noise_spectrum(self):
        self.whitener.instrument.psd(self.whitener.frequencies[1:])

    def time_whitening(self):
        self.whitener(self.series)

    def time_correlation(self):
        self.likelihood.maximize(self.source, within=1000.0)

    def time_heterodyne(self):
        self.heterodyne.whole(Whitened(self.series), None)

    def time_coordinate_steps(self):
        self.heterodyne.coordinates.moved(self.states, self.steps)

    def time_gene_coding(self):
        lower, upper = np.ascontiguousarray(self.heterodyne.coordinates.bounds.T)
        words = genes.encode(self.genes, lower, upper, self.bits)
        genes.to_gray(words)
        genes.from_gray(words)
        genes.decode(words, lower, upper, self.bits)


class MergerScan:
    """A sixteenth of the bank, on a hundred days."""

    def setup(self):
        w, series = prepare(challenge()[0])
        bank = family_named("mldc").bank
        tracks = bank.tracks(w, spinmbh.Prior(), is_coarse=False)[::16]
        length, templates = bank.length, bank.templates(w, tracks, is_coarse=False)
        spans = bank_scan.spans_of(w, length, 10 * DAY, 110 * DAY)
        blocks = bank_scan.Blocks.of(w, length, Whitened(w(series)), spans)
        self.arguments = w, length, blocks, templates

    def time_scan(self):
        bank_scan.scan(*self.arguments)

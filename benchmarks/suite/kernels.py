"""Each kernel on its own."""

import numpy as np

import spinmbh
from spinmbh._core import genes, kernels
from spinmbh.data.noise_level import Swing
from spinmbh.data.preparation import prepare
from spinmbh.fitting.mldc.coordinates import STEP_SIZE
from spinmbh.fitting.mldc.heterodyne import Heterodyne
from spinmbh.model.constants import DAY
from spinmbh.search.triggers import merger_scan
from spinmbh.waveforms.mldc import state

from .workloads import BATCH, challenge, full_template, population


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
        self.likelihood = spinmbh.Likelihood(data)
        self.likelihood.log_likelihood(self.rows)
        self.heterodyne = Heterodyne.about(prepare(data)[0], spinmbh.Prior(), sources[0], 2000.0)
        self.near = self.heterodyne.coordinates.states(
            self.heterodyne.coordinates.draw(np.random.default_rng(0), BATCH)
        )

    def time_precession(self, name):
        state.evolved(self.states, self.rows[:, 2] - DAY)

    def time_likelihood(self, name):
        self.likelihood.log_likelihood(self.rows)

    def time_stretch(self, name):
        self.heterodyne.nodes.fit(self.near)

    def time_full_response(self, name):
        full_template()


class OtherKernels:
    def setup(self):
        data, sources = challenge()
        self.source, self.likelihood = sources[0], spinmbh.Likelihood(data)
        self.whitener, self.series = prepare(data)
        self.heterodyne = Heterodyne.about(self.whitener, spinmbh.Prior(), self.source, 2000.0)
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
        self.heterodyne.whole(self.series, None)

    def time_chart_steps(self):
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
        tracks = merger_scan.bank_tracks(w, spinmbh.Prior())[::16]
        blocks = merger_scan.Blocks.of(w, w(series), merger_scan.spans_of(w, 10 * DAY, 110 * DAY))
        self.arguments = w, blocks, Swing.level(w), merger_scan.make_templates(w, tracks)

    def time_scan(self):
        merger_scan.scan(*self.arguments)

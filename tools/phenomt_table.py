"""Write src/spinmbh/_core/phenomt_table.h, the coefficients of the IMRPhenomT family.

    pip install phenomxpy==2.0.3 sympy
    python tools/phenomt_table.py

Each of phenomxpy's fits is called with symbols for arguments, and the result is brought to one
form: a ratio of polynomials in η, δ and two spin variables.
"""

import os
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

os.environ["NUMBA_DISABLE_JIT"] = "1"

import sympy
from phenomxpy.phenomt import fits, internals

TABLE = Path(__file__).parents[1] / "src/spinmbh/_core/phenomt_table.h"
HARMONICS = (21, 22, 33, 44, 55)
ETA, DELTA, A, B = sympy.symbols("eta delta a b")
M1, M2 = (1 + DELTA) / 2, (1 - DELTA) / 2

HEADER = """\
/* The coefficients of the IMRPhenomT family. tools/phenomt_table.py writes this file.
 *
 * The numbers are those of phenomxpy 2.0.3 (MIT licence; García-Quirós, Tiwari and Babak,
 * Phys. Rev. D 112, 064017). Each fit is a ratio of polynomials in η, δ and two spin variables a
 * and b. An index of five runs over the harmonics (2,1), (2,2), (3,3), (4,4) and (5,5).
 */
#ifndef SPINMBH_PHENOMT_TABLE_H
#define SPINMBH_PHENOMT_TABLE_H

/* Powers of a, b and δ, times a polynomial in η of this many coefficients, lowest first. */
typedef struct { signed char a, b, delta, size; double eta[%d]; } Term;

/* Where a fit's terms begin, and how many its numerator and its denominator have. */
typedef struct { short first, above, below; } Fit;
"""


def binary(harmonic: int) -> SimpleNamespace:
    """The attributes that phenomxpy reads, with a and b for whichever spins a formula takes."""
    spins = {"sTotR": A, "dchi": B, "s1z": A, "s2z": B, "chis": (A + B) / 2, "chia": (A - B) / 2}
    masses = {"eta": ETA, "delta": DELTA, "m1": M1, "m2": M2, "m1_2": M1**2, "m2_2": M2**2}
    return SimpleNamespace(mode=harmonic, **spins, **masses)


def post_newtonian(kind: type, harmonic: int) -> SimpleNamespace:
    holder = SimpleNamespace(_pWF=binary(harmonic))
    kind._set_pn_coefficients(holder)
    return holder


def of_remnant(fit) -> sympy.Expr:
    with mock.patch.multiple(
        fits,
        np=SimpleNamespace(sqrt=lambda _: DELTA),
        sTotR=lambda *_: A,
        m1ofeta=lambda _: M1,
        m2ofeta=lambda _: M2,
    ):
        return fit(ETA, B, 0)


def formulas() -> dict[str, dict]:
    """Each table's expressions, under a comment that says what a and b are."""

    def each(fit) -> list:
        return [fit(binary(harmonic)) for harmonic in HARMONICS]

    def of_final_spin(fit) -> list:
        return [fit(A, harmonic) for harmonic in HARMONICS]

    amplitudes = [post_newtonian(internals.pAmp, harmonic) for harmonic in HARMONICS]
    frequency = post_newtonian(internals.pPhase, 22).omega_pn_coefficients
    return {
        "Post-Newtonian series, by powers of θ or of v: a = χ₁ and b = χ₂.": {
            "PN_FREQUENCY": [1, 0, *frequency],
            "PN_AMPLITUDE_REAL": [list(each.pn_real_coeffs[:8]) for each in amplitudes],
            "PN_AMPLITUDE_IMAGINARY": [[0, *each.pn_imag_coeffs] for each in amplitudes],
        },
        "Calibrated fits: a = (m₁²χ₁ + m₂²χ₂)/(m₁² + m₂²) and b = χ₁ − χ₂.": {
            "FINAL_MASS": of_remnant(fits.IMRPhenomX_FinalMass2017),
            "FINAL_SPIN": of_remnant(fits.IMRPhenomX_FinalSpin2017),
            "TAYLOR_T3_SHIFT": fits.IMRPhenomT_Inspiral_TaylorT3_t0(binary(22)),
            "INSPIRAL_FREQUENCY": [
                fits.IMRPhenomT_Inspiral_Freq_CP(binary(22), point) for point in range(1, 6)
            ],
            "MERGER_FREQUENCY": each(fits.IMRPhenomT_Intermediate_Freq_CP1),
            "PEAK_FREQUENCY": each(fits.IMRPhenomT_PeakFrequency),
            "RINGDOWN_FREQUENCY_C2": each(fits.IMRPhenomT_RD_Freq_C2),
            "RINGDOWN_FREQUENCY_C3": each(fits.IMRPhenomT_RD_Freq_C3),
            "INSPIRAL_AMPLITUDE": each(
                lambda b: [fits.IMRPhenomT_Inspiral_Amp_CP(b, point) for point in (1, 2, 3)]
            ),
            "MERGER_AMPLITUDE": each(fits.IMRPhenomT_Intermediate_Amp_CP1),
            "PEAK_AMPLITUDE": each(fits.IMRPhenomT_PeakAmp),
            "PEAK_TIME": each(fits.IMRPhenomT_tshift),
            "RINGDOWN_AMPLITUDE_C3": each(fits.IMRPhenomT_Ringdown_Amp_C3),
        },
        "Quasinormal frequencies, in cycles for each final mass: a is the final spin.": {
            "RINGING": of_final_spin(fits.IMRPhenomT_fringfit),
            "DAMPING": of_final_spin(fits.IMRPhenomT_fdampfit),
            "OVERTONE_DAMPING": of_final_spin(fits.IMRPhenomT_fdampn2fit),
        },
    }


def terms_of(polynomial: sympy.Expr) -> list[tuple]:
    """The powers of a, b and δ, and the coefficients in η, of each term."""
    return [
        (*powers, [float(c) for c in reversed(sympy.Poly(factor, ETA).all_coeffs())])
        for powers, factor in sorted(sympy.Poly(polynomial, A, B, DELTA).terms())
        if factor != 0
    ]


def entered(formula, terms: list[tuple]) -> str:
    """Append a formula's terms, or those of a list of formulas, and return the C initialiser."""
    if isinstance(formula, list):
        joint = ",\n " if isinstance(formula[0], list) else ", "
        return "{" + joint.join(entered(part, terms) for part in formula) + "}"
    formula = sympy.sympify(formula)
    exact = formula.xreplace({x: sympy.Rational(float(x)) for x in formula.atoms(sympy.Float)})
    above, below = exact.as_numer_denom()
    scale = sympy.Poly(below, A, B, DELTA, ETA).EC()
    above, below = (terms_of(sympy.expand(part / scale)) for part in (above, below))
    below = [] if below == [(0, 0, 0, [1.0])] else below
    first = len(terms)
    terms += above + below
    return f"{{{first}, {len(above)}, {len(below)}}}"


def main() -> None:
    terms: list[tuple] = []
    lines = []
    for comment, tables in formulas().items():
        lines.append(f"\n/* {comment} */")
        for name, formula in tables.items():
            shape, part = "", formula
            while isinstance(part, list):
                shape, part = f"{shape}[{len(part)}]", part[0]
            lines.append(f"static const Fit {name}{shape} =\n{entered(formula, terms)};")
    lines.append("\nstatic const Term TERMS[] = {")
    for a, b, delta, eta in terms:
        lines.append(f"{{{a}, {b}, {delta}, {len(eta)}, {{{', '.join(map(repr, eta))}}}}},")
    longest = max(len(term[-1]) for term in terms)
    TABLE.write_text(HEADER % longest + "\n".join([*lines, "};", "", "#endif", ""]))


if __name__ == "__main__":
    main()

"""The effective budding rate f' of the reduced chain. Reconstructed; proved for all rates.

A new vesicle races three events: back fusion, fusion with the daughter, and a further event at rate f.
Only the first undoes its budding.
"""

import sympy as sp
from _page import check, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

say(__doc__)
k, phi, phi_star, t = sp.symbols("k phi phi_star t", positive=True)

f = model.selectivity(phi, phi_star)
back, onward = sp.expand(model.fusion_rate(phi, 1, k)), model.fusion_rate(1, 1, k)
total = sp.Symbol("total", positive=True)
lost = sp.integrate(back * sp.exp(-total * t), (t, 0, sp.oo)).subs(total, back + onward + f)
say("The chance that back fusion comes first:", lost)

effective = f * (1 - lost)
check("this is the paper's f'", effective, f * (1 - phi / (1 + phi + f / k)), wrong=f * (1 - phi / (1 + phi)))
check("the package's form is the same", effective, shipped(GENERAL["f-prime"], k, phi, phi_star), wrong=f)
check("f' = f without fusion", effective.subs(k, 0), f, wrong=f / (1 + phi))
check("f' = f/(1 + phi) as k grows", sp.limit(effective, k, sp.oo), f / (1 + phi), wrong=f)
value, plain = theory.effective_selectivity(0.4, 3, phi_star=0.1), theory.selectivity(0.4, phi_star=0.1)
check(
    "theory.effective_selectivity agrees",
    effective.subs({phi: 0.4, k: 3, phi_star: 0.1}),
    value,
    wrong=plain,
    tolerance=1e-14,
)

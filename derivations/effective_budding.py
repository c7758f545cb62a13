"""The effective budding rate f′

The reduced chain buds at a lower rate f′, to allow for new vesicles that fuse straight back. The paper derives f′ in a
supplement that we have not seen. A race between three events yields it, but only if the third is chosen to fit.
"""

import sympy as sp
from _page import DERIVED, HEURISTIC, begin, check, end, equals, result, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

begin(
    __doc__,
    "A new vesicle fuses back with the mother at the rate k φ, which undoes its budding.",
    "It fuses with the one daughter at the rate k, which makes its budding count.",
    "A third event, at some rate c, also makes it count. No event of the model does this: it is assumed.",
)
k, phi, phi_star, t, c, f, total = sp.symbols("k phi phi_star t c f total", positive=True)

back, onward = sp.expand(model.fusion_rate(phi, 1, k)), model.fusion_rate(1, 1, k)
lost = sp.integrate(back * sp.exp(-total * t), (t, 0, sp.oo)).subs(total, back + onward + c)
effective = f * (1 - lost)
say("Back fusion wins the race with the chance", equals("p", lost))
slow, fast = effective.subs(k, 0), sp.factor(sp.limit(effective, k, sp.oo))
result(
    "So f′ = f (1 − p). Its two limits do not depend on the assumed rate c.",
    equals(sp.Limit(sp.Symbol("f'"), k, 0), slow),
    equals(sp.Limit(sp.Symbol("f'"), k, sp.oo), fast),
    status=DERIVED,
)

printed = f * (1 - phi / (1 + phi + f / k))
(needed,) = sp.solve(effective - printed, c)
say("Between the limits, only one rate gives the paper's formula:", equals("c", needed))
result("With that choice f′ is the paper's. The full chain does not use it.", equals("f'", printed), status=HEURISTIC)

check("The paper's f′ needs c = f", needed, f, wrong=0)
check("Its limits are f and f/(1 + φ)", [slow, fast], [f, f / (1 + phi)], wrong=[f, f])
printed = printed.subs(f, model.selectivity(phi, phi_star))
check("The package's formula is the same", printed, shipped(GENERAL["f-prime"], k, phi, phi_star), wrong=f)
value, plain = theory.effective_selectivity(0.4, 3, phi_star=0.1), theory.selectivity(0.4, phi_star=0.1)
at = {phi: 0.4, k: 3, phi_star: 0.1}
check("`theory.effective_selectivity` agrees", printed.subs(at), value, wrong=plain, tolerance=1e-14)
end()

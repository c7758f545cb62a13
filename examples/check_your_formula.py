"""Check a formula of your own against the exact result: here Eq. 7 as the paper prints it, then corrected."""

import sympy as sp

from vesort_exact import theory

k = sp.Symbol("k")
n_a, n_b = 10, 10
phi0 = sp.Rational(n_b, n_a + n_b)
exact = theory.symbolic_time(n_a=n_a, n_b=n_b, chain="reduced")

shares = {n: sp.Rational(n, n_a + n) for n in range(1, n_b + 1)}
product = sp.prod(phi * (1 + phi) / (n_a + n) for n, phi in shares.items())
for name, constant in [("as printed", product / phi0**n_b), ("with 1/phi0 once", product / phi0)]:
    print(f"{name}: {theory.check_formula(constant * k ** (n_b - 1), exact, limit=sp.oo)}")

"""How long does a Golgi take to re-form from the ER? The paper's estimate, and the full model's at several sizes."""

import vesort_exact as ve

BUDDING = "0.03"  # K, per second; fusion is k_f = 1 per second, and the Golgi is 45% of the membrane

for chain, n_a, n_b in [
    ("continuum", 11, 9),
    ("full-limit", 11, 9),
    ("full", 550, 450),
    ("full", 55, 45),
    ("full", 22, 18),
]:
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio="100/3", budding_rate=BUDDING, chain=chain)
    time = ve.sorting_time(model, std=False, estimate=True)
    size, kind = n_a + n_b if chain == "full" else "infinite", "estimated" if time.rel_error_estimate else "proved"
    print(f"{chain:10}  N0 = {size:<8}  {time.mean:5.0f} s = {time.mean / 60:4.1f} min  ({kind})")

best = ve.trade_off(n_a=11, n_b=9, chain="full-limit", budding_rate=BUDDING, budget=10 * 60, estimate=True)
print(
    f"A large system sorts within 10 min up to k_f = {best.ratio * float(BUDDING):.3f}/s, where rho = {best.rho:.3f}."
)

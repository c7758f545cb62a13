"""How long does a Golgi take to re-form from the ER? The paper's estimate, and what finite size does to it."""

import vesort_exact as ve

BUDDING = "0.03"  # K, per second; fusion is k_f = 1 per second, and the Golgi is 45% of the membrane

for chain, n_a, n_b in [("continuum", 11, 9), ("reduced", 1100, 900), ("reduced", 55, 45), ("full", 44, 36)]:
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio="100/3", budding_rate=BUDDING, chain=chain)
    seconds = ve.sorting_time(model, std=False).mean
    size = "infinite" if chain == "continuum" else n_a + n_b
    print(f"{chain:9}  N0 = {size:<8}  {seconds:5.0f} s = {seconds / 60:4.1f} min")

best = ve.trade_off(n_a=11, n_b=9, chain="continuum", budding_rate=BUDDING, budget=20 * 60)
print(
    f"A large system sorts within 20 min up to k_f = {best.ratio * float(BUDDING):.3f}/s, where rho = {best.rho:.3f}."
)

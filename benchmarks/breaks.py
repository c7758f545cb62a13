"""Whether each term of each stated error is needed by a test: break one at a time, and see its test fail.

Arguments: parts of the names of the breaks to run (default: all, which takes a few minutes). The breaks are made in a
copy of the package. The exit status is 1 if one is missed, no longer applies, or has a test that fails without it.
"""

import ast
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent

# Under each [file] of the package, a break takes two lines:
#   name @ subject::test          for tests/bounds/test_subject.py::test_test; folder/subject if elsewhere
#       old text => new text
BREAKS = """
[_support/balls.py]
ball: its error @ results::a_double_is_within_its_error_of_either_end_of_its_ball
    arb(1, rel_error) => arb(1)
wide sum: error of the terms @ results::a_wide_sum_holds_the_error_of_its_terms_and_its_own
    rel_error + 2 * UNIT_ROUNDOFF => 2 * UNIT_ROUNDOFF
wide sum: own rounding @ results::a_wide_sum_holds_the_error_of_its_terms_and_its_own
    rel_error + 2 * UNIT_ROUNDOFF => rel_error
unpack: relative to the lower end @ results::a_double_is_within_its_error_of_either_end_of_its_ball
    value.lower() => value.mid()
unpack: rounding to a double @ results::a_double_is_within_its_error_of_either_end_of_its_ball
    .upper()) + 2 * UNIT_ROUNDOFF => .upper())
unpack: rounding of the logarithm @ results::a_value_that_only_its_logarithm_holds
    error + LOG_ERROR * abs(log10) => error
unpack: error of an array @ results::an_entry_of_an_array_that_only_its_logarithm_holds
    errors.max()) * 1.001 => errors.max()) * 0.1

[solvers/certificate.py]
certificate: the residual @ solvers::a_certificate_is_sharp_for_one_state_whatever_its_weight
    abs(total - x[i]) => (total - x[i])
certificate: weight over x @ solvers::a_certificate_is_sharp_for_one_state_whatever_its_weight
    worst * spread => worst
certificate: rounding of the inflow @ solvers::a_residual_that_an_inexact_inflow_hides
    cycle.rounding + 2 * UNIT_ROUNDOFF => 2 * UNIT_ROUNDOFF
certificate: rounding of the residual @ solvers::a_residual_that_its_own_sum_hides
    cycle.rounding + 2 * UNIT_ROUNDOFF => cycle.rounding
certificate: inflow in the gain @ bounds_are_needed::a_gain_that_rounding_could_explain_proves_nothing
    cycle.rounding + 3 * UNIT_ROUNDOFF => 3 * UNIT_ROUNDOFF
certificate: rounding of the gain @ solvers::a_gain_that_its_own_product_overstates
    cycle.rounding + 3 * UNIT_ROUNDOFF => cycle.rounding
certificate: last rounding of the residual @ solvers::the_last_divisions_of_a_certificate_round_up
    spread * (1 + 1e-9) => spread
certificate: last rounding of the amplification @ solvers::the_last_divisions_of_a_certificate_round_up
    UNIT_ROUNDOFF) * (1 + 1e-9) => UNIT_ROUNDOFF)
certificate: range of x @ solvers::a_certificate_refuses_numbers_whose_products_underflow
    _SMALLEST < x[i] => 0 < x[i]
certificate: range of y @ solvers::a_certificate_refuses_numbers_whose_products_underflow
    _SMALLEST < y[i] => 0 < y[i]

[solvers/cycle.py]
stored cycle: rates @ bounds_are_needed::the_bound_covers_rates_that_are_off_and_is_nearly_reached
    2 * chain.rate_error => chain.rate_error / 2
stored cycle: rounding @ solvers::the_rounding_of_a_stored_inflow[few terms]
    (9 + chain => (0 + chain
stored cycle: sum of the exits @ solvers::the_rounding_of_a_stored_inflow[many exits]
    9 + chain.exits.shape[1] => 9
stored cycle: compensated rate out @ solvers::the_rounding_of_a_stored_inflow[many edges]
    lost, values[p]) => 0.0, values[p])
stored cycle: compensated inflow @ solvers::the_rounding_of_a_stored_inflow[many edges]
    total, lost, weights[ => total, 0.0, weights[
stored cycle: rate of an exit @ solvers::the_flow_through_an_exit_whose_rate_is_off
    self.chain.rate_error + UNIT => UNIT

[solvers/graph.py]
rates: two for each state @ bounds_are_needed::the_bound_covers_rates_that_are_off_and_is_nearly_reached
    2 * (self.size + 2) => (self.size + 2)

[solvers/direct/elimination.py]
elimination: updates @ solvers::elimination_whose_every_update_is_lost
    12 * (self._factors.updates + 2) => 24
elimination: states @ solvers::elimination_without_updates_whose_pivots_all_round_down[many states]
    (size + 2) * (16 => 2 * (16
elimination: exits @ solvers::elimination_without_updates_whose_pivots_all_round_down[many exits]
    16 + 2 * chain.exits.shape[1] => 18
elimination: rates @ bounds_are_needed::the_bound_covers_rates_that_are_off_and_is_nearly_reached
    own + self._from_rates * (1 + own) => own
elimination: underflow @ solvers::elimination_claims_no_digits_of_a_solution_that_underflows
    x.min() > 1e-300 and => x.min() > 0 and
elimination: amplification @ solvers::the_certificate_that_elimination_falls_back_on
    proved * certificate => certificate

[solvers/direct/line.py]
recurrence: rates in the odds @ bounds_are_needed::the_bound_of_the_recurrence_covers_rates_that_are_off
    2 * rate_error => rate_error
recurrence: exposure @ bounds_are_needed::the_bound_of_the_recurrence_covers_rates_that_are_off
    (exposure + 3) => 3
recurrence: rates in a term @ solvers::the_recurrence_for_one_state_whose_rate_is_off
    (exposure + 3) => exposure
recurrence: rounding @ bounds_are_needed::the_bound_of_the_recurrence_covers_rounding_that_adds_up
    3 * count + 12 => 12

[solvers/iterative/multilevel.py]
iteration: amplification @ solvers::an_iteration_on_long_cycles_whose_rates_are_off[its own proof]
    x, residual * amplification => x, residual
iteration: earlier amplification @ solvers::an_iteration_on_long_cycles_whose_rates_are_off[an earlier proof]
    residual * self._proof.amplification => residual

[solvers/refinement.py]
refinement: error of the gain @ solvers::a_refinement_inherits_the_error_of_its_correction[gain]
    (max(first, second) + => (second +
refinement: error of the loss @ solvers::a_refinement_inherits_the_error_of_its_correction[loss]
    (max(first, second) + => (first +
refinement: share of the residual's error @ solvers::a_refinement_whose_residual_is_as_far_off_as_it_says
    + _DOUBT_SHARE) => )
refinement: floor above the residual's error @ solvers::a_refinement_whose_residual_is_as_far_off_as_it_says
    10 * doubt / _DOUBT_SHARE => 0
refinement: error of the residual @ solvers::the_error_of_a_residual_that_cancels_twice
    4 * ((sums[3] + 2) => 0 * ((sums[3] + 2)
refinement: rounding @ solvers::a_refinement_is_still_rounded
    own += (8 + => own += (0 +
refinement: sum of the exits @ solvers::a_refinement_whose_rate_out_lost_its_small_exits
    8 + cycle.chain.exits.shape[1] => 9
refinement: rates @ solvers::a_refinement_cannot_mend_the_rates
    own + cycle.chain.error_from_rates * (1 + own) => own

[solvers/renewal.py]
moments: error of a cycle's length @ bounds_are_needed::the_error_of_each_solve_reaches_the_moments
    length * doubt / chance => length / chance
moments: error of the chance to exit @ bounds_are_needed::the_error_of_each_solve_reaches_the_moments
    sum(flows) * doubt => sum(flows)
moments: error of each exit @ solvers::the_chance_of_each_exit_carries_the_error_of_the_solve
    flow * doubt / chance => flow / chance
moments: second solve @ bounds_are_needed::the_error_of_each_solve_reaches_the_moments
    ball(1, power, error) => ball(1, power)
moments: holding times @ solvers::the_deviation_carries_the_rounding_of_the_holding_times
    rel_error=cycle.rounding => rel_error=0

[solvers/stationary.py]
stationary law: twice the cycle's error @ solvers::a_stationary_law_is_a_ratio_and_errs_twice
    2.01 * time.error => time.error
stationary law: rounding @ solvers::a_stationary_law_is_rounded_even_if_its_cycle_is_exact
    160 * UNIT_ROUNDOFF => 0

[solvers/hubs.py]
hub: rates @ solvers::a_passage_by_way_of_a_hub_with_rates_that_are_off
    exits[kept], chain.rate_error => exits[kept], 0.0
hub: means @ solvers::a_passage_by_way_of_a_hub_carries_each_error_of_each_leg
    [[leg.mean] for => [[leg.mean.mid()] for
hub: chances @ solvers::the_chain_of_hubs_errs_as_often_as_it_has_rates
    (2 * size - 1) => size
hub: deviations @ solvers::a_passage_by_way_of_a_hub_carries_each_error_of_each_leg
    leg.std) ** 2 => leg.std).mid() ** 2
hub: covariance @ solvers::a_passage_by_way_of_a_hub_carries_each_error_of_each_leg
    leg.mean_parts, means => [part.mid() for part in leg.mean_parts], means
hub: flows of a cycle @ solvers::a_cycle_from_two_hubs_carries_the_error_of_each
    flow * ball(1, rel_error=time.error) => flow
hub: weight of a cycle @ solvers::a_cycle_from_two_hubs_carries_the_error_of_each
    (1 + doubt) * => 1 *
hub: time of a cycle @ solvers::a_cycle_from_two_hubs_carries_the_error_of_each
    * (1 + time.error) => * 1

[solvers/result.py]
time: chances of the exits @ results::the_bound_of_a_time_covers_the_chances_of_its_exits
    max(error, at_least) => error

[solvers/in_time/uniformization.py]
walk: probability that was cut off @ in_time::what_reaches_a_state_that_was_cut_off
    + record[:, LOST].sum()) => )
walk: rates @ in_time::rates_that_are_off
    2 * self.chain.rate_error * exposure => 0
walk: rounding of the steps @ in_time::steps_that_lose_every_small_inflow
    record[:, ROUNDING].sum() => 0
walk: all other rounding @ in_time::one_state_has_next_to_no_steps_and_is_still_rounded
    UNIT_ROUNDOFF * rounding => UNIT_ROUNDOFF * record[:, ROUNDING].sum()
walk: distance from the settled law @ in_time::what_is_left_when_the_walk_stops[law]
    DISTANCE].max(initial=0.0) => DISTANCE].max(initial=0.0) * 0
walk: defect @ in_time::a_tail_whose_rate_is_off
    late += 4 * self.settled.defect => late += 0
walk: error of the decay @ in_time::a_tail_whose_rate_is_off
    + self._decay_error + => +
walk: cut of the Poisson law @ in_time::what_a_poisson_law_has_past_its_cuts
    9 * np.sqrt(mean) => 8 * np.sqrt(mean)
walk: cut of a small Poisson law @ in_time::what_a_poisson_law_has_past_its_cuts
    np.sqrt(mean) + 30 => np.sqrt(mean) + 3
walk: moment past the settling @ in_time::at_the_moment_no_step_from_before_it_settled_has_weight
    (4.5 + math => (3 + math
settled law: second solve @ in_time::the_defect_of_the_settled_law_covers_each_spoiled_part[solve]
    3 * (error + 2 => 3 * (2
settled law: cycle @ in_time::the_defect_of_the_settled_law_covers_each_spoiled_part[cycle]
    2 * time.error + => 0 +
settled law: holding times @ in_time::the_defect_of_the_settled_law_covers_each_spoiled_part[holding]
    + cycle.rounding) => )

[solvers/in_time/steppers.py]
steps: terms of each sum @ in_time::steps_that_lose_every_small_inflow
    total * (indptr[i + 1] - indptr[i]) => total
basis: start @ in_time::a_basis_of_one_state_with_one_thing_off[start]
    else found.start_error => else 0
basis: defect @ in_time::a_basis_of_one_state_with_one_thing_off[generator]
    np.array(defects) + => 0 +
basis: rounding of a step @ in_time::a_basis_of_one_state_with_one_thing_off[rounding]
    + UNIT_ROUNDOFF * lengths) => )
basis: error in the record @ in_time::a_walk_that_goes_over_to_a_basis_that_is_off
    errors / UNIT_ROUNDOFF => errors
basis: distance at the last step @ in_time::the_distance_in_a_basis_is_worked_out_once_and_holds_at_every_step
    multiple * last + apart => apart
basis: distance at the others @ in_time::the_distance_in_a_basis_is_worked_out_once_and_holds_at_every_step
    multiple * last + apart => multiple * last

[solvers/in_time/distributions.py]
survival: error of the tail @ in_time::what_is_left_when_the_walk_stops[law]
    sum(walk.errors()) => walk.errors()[0]
survival: error of the walk @ in_time::rates_that_are_off[law]
    sum(walk.errors()) => walk.errors()[1]
density: error of the law @ in_time::the_density_and_the_quantiles_with_rates_that_are_off
    (error + walk.spread => (walk.spread
density: fastest exit @ in_time::the_density_and_the_quantiles_with_rates_that_are_off[fast exit]
    * walk.chain.exits.sum(axis=1).max() => * 1
density: sum over the states @ in_time::a_density_over_many_states_that_loses_every_small_term
    walk.spread * walk.keep.sum() * => 0 *
quantiles: error of the law @ in_time::the_density_and_the_quantiles_with_rates_that_are_off
    + self.error * np => + 0 * np
quantiles: search @ in_time::the_quantiles_of_an_exact_tail_are_still_rounded
    slack = 1e-13 + => slack =
quantiles: logarithms @ in_time::the_quantiles_of_an_exact_tail_are_still_rounded
    8 * UNIT_ROUNDOFF * np.abs(middle) => 0
course: error of the walk @ in_time::rates_that_are_off[course]
    early_error + sums => sums
course: error of the tail @ in_time::what_is_left_when_the_walk_stops[course]
    2 * late_error * late.any() => 0
course: sum over the states @ in_time::a_mean_over_many_states_that_loses_every_small_term
    walk.keep.sum() + len => len

[solvers/in_time/squaring.py]
squares: the first step @ passage/chains_in_time::the_bound_of_the_squares
    2.0 ** (_FIRST_STEP + 1) + => 0 +

[solvers/in_time/problem.py]
projection: what has left a course @ passage/chains_in_time::what_has_left_a_projection_counts_in_the_bound
    found.error + left => found.error

[chains/stored.py]
rates: their count of roundings @ passage/variants::the_roundings_of_a_rate_are_counted
    (roundings + additions + 1) => 6

[matrix_free/operator.py]
matrix-free: rounding over 100 @ matrix_free::the_roundings_of_an_inflow_by_count
    (units + 24) => (units + 24) / 100
matrix-free: additions @ matrix_free::the_roundings_of_an_inflow_by_count
    (units + 24) => 24
matrix-free: other roundings @ matrix_free::the_roundings_of_an_inflow_by_count
    (units + 24) => (units + 12)
matrix-free: totals @ matrix_free::sums_over_runs_that_lose_every_term_but_the_first[totals]
    int(self.layout.chunks[:, 3].max()) + 2 => 2
matrix-free: daughters @ matrix_free::sums_over_runs_that_lose_every_term_but_the_first[daughters]
    CHUNK * units // 2 + 1 => 1

[matrix_free/product.py]
product: rates @ matrix_free::the_roundings_of_the_inflow_of_two_pools_by_count
    self.rounding = 2 * => self.rounding = 1 *
product: additions @ matrix_free::the_roundings_of_the_inflow_of_two_pools_by_count
    max(outer.most_edges, inner.most_edges) => outer.most_edges
product: other roundings @ matrix_free::the_roundings_of_the_inflow_of_two_pools_by_count
    most_edges) + 12 => most_edges)
product: totals @ matrix_free::sums_over_two_pools_that_lose_every_term_but_the_first
    int(np.diff(outer.cuts).max()) + 2 => 2

[passage/certified.py]
time: largest error of a chance @ results::the_bound_of_a_time_covers_the_chances_of_its_exits
    model.budding_rate, error) => model.budding_rate)
daughters: stored cycle @ results::the_daughters_are_ratios_and_err_twice[elimination]
    (sums, 2.01 * => (sums, 1.01 *
daughters: matrix-free cycle @ results::the_daughters_are_ratios_and_err_twice[matrix-free]
    (time.x), 2.01 * => (time.x), 1.01 *
daughters: singletons @ results::the_share_of_a_singleton_is_rounded
    rel_error_bound=2 * => rel_error_bound=0 *

[passage/result.py]
daughters: error of the sums @ results::the_daughters_carry_the_error_of_their_sums
    error + rounding + => error +

[passage/law.py]
projection: what has left a passage @ passage/chains_in_time::what_has_left_a_projection_counts_in_the_bound
    law.error + found[1] => law.error
density: budding rate @ in_time::the_density_and_the_quantiles_with_rates_that_are_off[fast clock]
    law.density_error * rate => law.density_error

[passage/evolution.py]
course: error of the law @ in_time::the_moments_of_a_course_whose_law_is_off_at_its_ends
    found.error + 4 => 4
course: means @ in_time::the_moments_of_a_course_whose_law_is_off_at_its_ends
    round_up(error * units) => round_up(error)
course: deviation, from above @ in_time::the_moments_of_a_course_whose_law_is_off_at_its_ends
    np.maximum(mean, units[-1] - mean) => mean
course: deviation, from below @ in_time::the_moments_of_a_course_whose_law_is_off_at_its_ends
    np.maximum(mean, units[-1] - mean) => (units[-1] - mean)

[passage/any_chain.py]
stationary law: logarithms @ results::a_stationary_law_that_only_its_logarithms_hold
    LOG_ERROR * deepest => 0

[estimates/extrapolation.py]
estimate: shared bias @ estimated_times::far_out_a_first_estimate_holds_a_later_one[shared bias]
    _SHARED_BIAS = 5e-3 => _SHARED_BIAS = 0
estimate: guard at a high ratio @ estimated_times::at_a_high_ratio_the_first_two_levels_agree_and_are_both_off
    _HIGH_RATIO = 1000 => _HIGH_RATIO = math.inf
estimate: scatter @ estimated_times::far_out_a_first_estimate_holds_a_later_one[scatter]
    np.quantile(np.abs(now - median), 0.9) => 0
estimate: move @ estimated_times::fits_that_agree_but_close_in_slowly
    abs(median - np.median(before)) => 0
estimate: factor with a sharp coat @ estimated_times::fits_that_agree_but_close_in_slowly[sharp coat]
    correct else 2) => correct else 1)
estimate: factor with a soft coat @ estimated_times::fits_that_agree_but_close_in_slowly[soft coat]
    (3 if star => (2 if star
estimate: floor @ estimated_times::fits_that_agree_and_share_the_error_of_the_solves
    + _FLOORS[column] => + 0
estimate: error of the reduced chain @ estimated_times::the_reduced_chain_extrapolated_from_too_near
    else doubts[0] => else 0
estimate: reduced chain far out @ estimated_times::the_reduced_chain_extrapolated_from_too_near
    2 * np.abs(found - rough) => 0
estimate: rounding of the reduced chain @ estimated_times::the_rounding_of_a_long_reduced_chain
    1e-15 * n_b => 0
estimate: variance of the reduced chain @ estimated_times::a_reduced_chain_whose_variance_is_as_far_off_as_it_says
    (base[1], doubts[1]) => (base[1], 0)
corrected fits: last units @ estimated_times::fits_beside_the_corrected_chain_far_out_hold_the_plain_ones
    abs(wait) * => 0 *
corrected fits: shared bias @ estimated_times::corrected_fits_that_agree_keep_the_bias_of_their_variable
    _BIAS_IN_1_OVER_N = 0.025 => _BIAS_IN_1_OVER_N = 0
corrected fits: guard @ estimated_times::fits_beside_the_corrected_chain_are_not_made_from_sparse_systems
    _NEAR = 8, 4 => _NEAR = 0, 4

[estimates/routes.py]
estimate: error over 4 @ estimated_times::a_first_estimate_that_uses_a_third_of_its_error
    round_up(math.expm1(error) * => round_up(math.expm1(error) / 4 *
estimate: mean in the deviation @ estimated_times::the_deviation_carries_the_errors_of_both_fits[mean]
    (error + of_square) => (of_square)
estimate: variance in the deviation @ estimated_times::the_deviation_carries_the_errors_of_both_fits[variance]
    (error + of_square) => (error)
cut: margin @ estimated_times::a_cut_whose_steps_change_sign_and_then_go_on
    _CUT_MARGIN * reach => reach / 2
cut: earlier steps @ estimated_times::a_cut_whose_steps_change_sign_and_then_go_on
    enumerate(steps[::-1]) => enumerate(steps[-1:])
cut: error of the solve @ estimated_times::a_cut_that_stands_still_keeps_the_error_of_its_solve
    reach + noise => reach
cut: variance @ estimated_times::the_deviation_by_one_large_daughter_before_the_time_is_exponential
    doubt += 3 * => doubt += 0 *
forecast: bend @ estimated_times::a_forecast_from_smaller_sizes[slow]
    _SIZE_MARGIN * bend => bend / 2
forecast: errors of the sizes @ estimated_times::a_forecast_from_smaller_sizes[noisy]
    three.error + ahead * (two.error + three.error) + => 0 +
forecast: share of the move @ estimated_times::a_forecast_from_smaller_sizes[straight by chance]
    abs(now - three.z) / 4 => 0
hop: margin @ estimated_times::a_hop_made_at_smaller_ratios[steps that nearly halve]
    _HOP_MARGIN * max => max
hop: earlier step @ estimated_times::a_hop_made_at_smaller_ratios[a pause]
    abs(two.z - one.z) / 2, => 0,
hop: least share @ estimated_times::a_hop_made_at_smaller_ratios[standing still]
    _LEAST_OFF * abs => 0 * abs
hop: error of the fits @ estimated_times::a_hop_made_at_smaller_ratios[noisy]
    three.error + left) => left)
hops: anchor @ estimated_times::hops_add_their_errors_to_the_anchors
    error = anchor.error + => error =
hops: each hop @ estimated_times::hops_add_their_errors_to_the_anchors
    total.error + gain.error => gain.error
hops: whole size @ estimated_times::hops_add_their_errors_to_the_anchors
    abs(size - round(size)) / size => 0
routes: difference @ estimated_times::two_routes_that_differ
    max(error, apart + other.error) => error
routes: fits that are not trusted @ estimated_times::fits_that_disagree_widely_are_not_trusted
    "fits": WORST_ERROR => "fits": 1

[estimates/quantiles.py]
quantiles: error of the fitted shape @ estimated_times::estimated_quantiles_where_the_shape_is_what_errs[fitted]
    _NEIGHBOURS = 2, 7 => _NEIGHBOURS = 0, 7
quantiles: error of the exponential @ estimated_times::estimated_quantiles_where_the_shape_is_what_errs[exponential]
    2 * delay / spread => 0 * delay / spread
quantiles: error of the mean @ estimated_times::estimated_quantiles_carry_the_errors_of_the_moments[mean]
    errors) + guess.error => errors)
quantiles: error of the variance @ estimated_times::estimated_quantiles_carry_the_errors_of_the_moments[variance]
    doubt * np.abs(shape) => 0

[simulate/ensemble.py]
ensemble: interval over 10 @ sampled_times::intervals_and_standard_errors_cover_as_often_as_they_say[ensemble]
    _STUDENT = 2.131 => _STUDENT = 0.2131
ensemble: interval over 2 @ sampled_times::intervals_and_standard_errors_cover_as_often_as_they_say[ensemble]
    _STUDENT = 2.131 => _STUDENT = 1.066
ensemble: standard error @ sampled_times::intervals_and_standard_errors_cover_as_often_as_they_say[ensemble]
    math.sqrt(REPLICAS) => REPLICAS
plain runs: interval over 10 @ sampled_times::intervals_and_standard_errors_cover_as_often_as_they_say[plain]
    1.966 => 0.1966
plain runs: interval over 2 @ sampled_times::intervals_and_standard_errors_cover_as_often_as_they_say[plain]
    1.966 => 0.983
plain runs: standard error @ sampled_times::intervals_and_standard_errors_cover_as_often_as_they_say[plain]
    math.sqrt(runs) => math.sqrt(4 * runs)

[sizes/arrival.py]
sizes: acyclic pass @ sizes::the_acyclic_pass_with_a_ratio_that_rounds_badly
    2 * n * (n / 4 + 10) => 10
sizes: law of compartments @ sizes::the_law_of_compartments_with_a_ratio_that_rounds_badly
    2 * n * 7 => 2 * 7

[sizes/counts.py]
sizes: floors of the recursion @ sizes::the_recursion_with_so_few_bits_that_its_floors_show
    ways * (n * n) << => ways <<
sizes: binomials of the shift @ sizes::the_recursion_with_so_few_bits_that_its_floors_show
    ways * (n * n) << => (n * n) <<
sizes: powers of the shift @ sizes::the_recursion_with_so_few_bits_that_its_floors_show
    << (n - size) => << 0

[sizes/enumerated.py]
sizes: error of the law @ sizes::a_linear_solve_that_is_spoiled
    law.error + rounding => rounding

[sizes/distribution.py]
sizes: rounding of the counts @ sizes::the_counts_of_the_recursion_are_rounded_to_doubles
    max(error, 3 * UNIT_ROUNDOFF) => error / 10
largest share: standard error @ sizes::the_standard_error_of_the_largest_share_is_its_scatter
    rest * error / n => rest * error / n / 2
largest share: few draws @ sizes::the_largest_share_where_the_draws_show_no_scatter[few draws]
    half / 2, half / 2 => half / 2, 0
largest share: equal draws @ sizes::the_largest_share_where_the_draws_show_no_scatter[equal draws]
    ddof=1), 1 / small.size) => ddof=1), 0)
largest share: rounding @ sizes::the_largest_share_where_the_draws_show_no_scatter[no draws]
    + 1e-14 => + 1e-30

[theory/continuum.py]
continuum: quadrature @ results::the_continuum_time_carries_the_error_of_its_quadrature
    (body * cut => (body.mid() * cut
continuum: tail @ results::the_continuum_time_carries_what_lies_past_its_cut
    tail * arb(0.5, 0.5) => 0

[_support/digits.py]
digits: rounding up @ results::a_bound_is_rounded_up_even_just_above_two_digits
    (1 + 1e-9)) + 1} => (1 + 1e-9))}
digits: error of a logarithm @ results::a_value_that_only_its_logarithm_holds
    LOG_ERROR = 7e-16 => LOG_ERROR = 2e-16
digits: entry in a logarithm @ results::an_entry_of_an_array_that_only_its_logarithm_holds
    rel_error + LOG_ERROR * abs(log10) => rel_error
digits: error of the value @ results::a_printed_number_is_within_the_error_beside_it[supported]
    error = rel_error + abs => error = abs
digits: digits that are cut @ results::a_printed_number_is_within_the_error_beside_it[supported]
    round_up(error) if error > rel_error else rel_error => rel_error
digits: product of the two errors @ results::a_printed_number_is_within_the_error_beside_it[supported]
    1))) * (1 + rel_error) => 1)))
digits: last digit of the true value @ results::the_last_digit_holds_at_either_end_of_the_error
    <= 1 - rel_error => <= 2
digits: error of an estimate @ results::a_printed_number_is_within_the_error_beside_it[estimated]
    0.9 * rel_error + => 0.5 * rel_error +
digits: cut of an estimate @ results::a_printed_number_is_within_the_error_beside_it[estimated]
    error * (1 + rel_error)) => rel_error / 10)
digits: value below its error @ results::the_last_digit_holds_at_either_end_of_the_error
    round_up(value + error) => round_up(value)

[tables/rows.py]
re-saved: digits of the value @ results::a_value_that_lost_digits[mean]
    (abs(math.log10(value) - float(log10)) + => (
re-saved: digits of the logarithm @ results::a_logarithm_that_lost_digits_and_alone_holds_the_value
    math.expm1(math.log(10) * _last => 0 * (_last
re-saved: base of the logarithm @ results::a_value_that_lost_digits[mean]
    math.log(10) * (abs => (abs
re-saved: deviation @ results::a_value_that_lost_digits[std]
    ("std", f"std_{error}", []) => ("mean", error, chances)
re-saved: chances @ results::a_chance_that_lost_digits
    max([lost, *more]) => lost
re-saved: earlier error @ results::lost_digits_add_to_the_error_that_was_there
    float(record[bound]) + max => max
re-saved: rounding of the comparison @ results::lost_digits_too_few_for_the_logarithm_to_show
    + 1e-15 => + 1e-30
"""

# The terms that have no break of their own.
#
# Slack, since another term covers them:
# - What wide numbers, wide sums and the steps drop as underflow: below 1e-60 of a sum whose rounding is allowed for.
# - One unit for a product that goes into a wide sum (stored totals, daughters): the sum allows two, and rounds once.
# - One unit for the division in the largest share: its double is allowed two, and rounds once.
# - The settled law on states that were cut off: the walk has nothing there, so its distance is as large.
# - The least error of the recursion's counts, 3 units: making a double of a ball allows two, and rounds once.
# - The factor 1.001 on the error of an array: it covers one subtraction, and every bound is then rounded up.
#
# A margin, or a few roundings, that the spare in a tested term has covered in every case tried:
# - The factors 1.01 and 2.01 above 1 and 2, and the like; the factor 3 on a walk's error, and 2 on the course's tail.
# - In the recurrence, 12 units, and the unit in the odds. In the sums of enumerated sizes, 8 units and 2.
# - The first solve's error in the second moment: it also enters through the mean and the chance to exit.
# - The settled law's gap, which is at most the noise added to it; its 400 units; and the defect given for a pool.
# - In a small basis, the rounding of the defects, the start and the distance; and the factor `spread`.
# - The rounding of the tail's logarithms; and 1e-9 in `round_up`, which no bound just above two digits needs.
# - In a course, the sum over the steps, 4 units for each unit of the mother, and the square of the mean's error.
# - In an estimate, 1e-12 on the mean, the floor of the variance, and 1e-8 on the reduced chain far out.
#
# Broken only together ("walk: all other rounding"): 8 units a step, 200 units, and the Poisson weights, each of which
# covers the others; and one unit for 64 states, which takes over a million states to matter.
#
# Too fine to sample in seconds: Student's 2.131 against the normal 1.96.
# Left to the tests of the rates: their error in the totals of two pools.


class Break(NamedTuple):
    name: str
    file: str
    old: str
    new: str
    node: str

    def source(self):
        return (ROOT / "vesort_exact" / self.file).read_text(encoding="utf-8")

    def fault(self):
        """Why it cannot be tried, or None."""
        path, test = self.node.partition("[")[0].split("::")
        if (count := self.source().count(self.old)) != 1:
            return f"the old text occurs {count} times"
        return None if f"def {test}(" in (ROOT / path).read_text(encoding="utf-8") else "no such test"

    def compiled(self):
        """How the names begin of the kernels whose machine code it changes; None if it is outside any."""
        source = self.source()
        line = source[: source.index(self.old)].count("\n") + 1
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef) and node.lineno <= line <= node.end_lineno:
                marks = " ".join(map(ast.unparse, node.decorator_list))
                if "kernel" in marks:
                    return f"vesort_exact.{self.file.removesuffix('.py').replace('/', '.')}.{node.name}."
                if "leaf" in marks or "jitable" in marks:
                    return "vesort_exact."
        return None


def read_breaks():
    found, lines = [], iter(filter(None, BREAKS.splitlines()))
    for line in lines:
        if line.startswith("["):
            file = line.strip("[]")
            continue
        (name, test), (old, new) = line.split(" @ "), next(lines).strip().split(" => ")
        subject, test = test.split("::")
        folder, _, subject = subject.rpartition("/")
        found.append(Break(name, file, old, new, f"tests/{folder or 'bounds'}/test_{subject}.py::test_{test}"))
    return found


class Outcomes(list):
    """A pytest plugin. Only a failed assertion shows that a test has seen a break; a crash shows a bad break."""

    def pytest_runtest_makereport(self, call):
        if call.excinfo:
            self.append(call.excinfo.typename in ("AssertionError", "Failed"))


def run_tests(folder, kernels, nodes):
    """In a process of its own. It exits with 0 if the tests pass, 10 if an assertion fails, and otherwise 11."""
    import pytest

    os.chdir(folder)
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    from vesort_exact._support import compiled

    assert folder in compiled.PACKAGE.parents
    compiled._folder = lambda: kernels  # by its fingerprint, a broken copy would compile everything again
    with open(folder / "log", "w", encoding="utf-8") as log, redirect_stdout(log):
        status = pytest.main(["-xq", "--tb=short", "-p", "no:cacheprovider", *nodes], [outcomes := Outcomes()])
    sys.exit(0 if status == 0 else 10 if any(outcomes) else 11)


def status_of(folder, kernels, nodes):
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    if sys.platform != "win32":
        context.set_forkserver_preload(["flint", "hypothesis", "numba", "scipy.interpolate", "scipy.stats"])
    process = context.Process(target=run_tests, args=(folder, kernels, nodes))
    process.start()
    process.join()
    return process.exitcode


def tried(folder, each):
    """The verdict on one break. Whatever it compiles is thrown away."""
    target, kernels, stale = folder / "vesort_exact" / each.file, folder / "broken kernels", each.compiled()
    shutil.copytree(folder / "kernels", kernels, ignore=shutil.ignore_patterns(f"{stale}*") if stale else None)
    target.write_text(each.source().replace(each.old, each.new), encoding="utf-8")
    status = status_of(folder, kernels, [each.node])
    target.write_text(each.source(), encoding="utf-8")
    shutil.rmtree(kernels)
    return {0: "MISSED", 10: "caught"}.get(status, "CRASHED")


def main(words):
    sys.path.insert(0, str(ROOT))
    from vesort_exact._support import compiled

    start, caught = time.monotonic(), 0
    breaks = [each for each in read_breaks() if not words or any(word in each.name for word in words)]
    if not breaks:
        sys.exit("no break has such a name")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        for part in "vesort_exact", "tests":
            shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        (folder / "kernels").mkdir()
        if warm := compiled._folder():
            shutil.copytree(warm, folder / "kernels", dirs_exist_ok=True)
        nodes = sorted({each.node for each in breaks if not each.fault()})
        if nodes and status_of(folder, folder / "kernels", nodes):
            sys.exit((folder / "log").read_text(encoding="utf-8") + "the tests fail without any break")
        for each in breaks:
            verdict = f"STALE ({fault})" if (fault := each.fault()) else tried(folder, each)
            caught += verdict == "caught"
            print(f"{verdict:8}{each.name}", flush=True)
    print(f"{caught} of {len(breaks)} breaks caught in {time.monotonic() - start:.0f} s")
    return int(caught < len(breaks))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

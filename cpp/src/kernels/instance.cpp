// Builds the table of kernels. This file is compiled once for each instruction set, and
// THETASTEP_SET names the namespace of that copy.

#include "kernels/blocks.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/factor.hpp"
#include "kernels/interleave.hpp"
#include "kernels/kernels.hpp"
#include "kernels/march.hpp"
#include "kernels/newton.hpp"
#include "kernels/operations.hpp"
#include "kernels/piecewise.hpp"
#include "kernels/separators.hpp"
#include "kernels/sweeps.hpp"
#include "kernels/thomas.hpp"
#include "kernels/turn.hpp"

namespace thetastep::detail::THETASTEP_SET {

extern const Kernels table;
constinit const Kernels table{
    .interleave = interleave<lanes>,
    .deinterleave = deinterleave<lanes>,
    .factor = factor,
    .factor_and_reduce = factor_and_reduce,
    .reduce = reduce,
    .finish = finish,
    .multiply = multiply,
    .add_products = add_products,
    .turn = turn,
    .solve_separators = solve_separators,
    .factor_blocks = factor_blocks,
    .solve_blocks = solve_blocks,
    .has_dominant_blocks = has_dominant_blocks,
    .march = march,
    .combine = combine,
    .combine_twice = combine_twice,
    .largest = largest,
    .all_finite = all_finite,
    .extremes = extremes,
    .largest_ratio = largest_ratio,
    .apply = apply,
    .gather = gather,
    .conduct = conduct,
    .read_pieces = read_pieces,
    .read_lanes = read_lanes,
    .stage_residual = stage_residual,
    .solve_diagonal = solve_diagonal,
    .add_misses = add_misses,
    .single_precision = {Thomas<float, 1>::table, Thomas<float, 2>::table},
    .double_precision = {Thomas<double, 1>::table, Thomas<double, 2>::table},
};

}  // namespace thetastep::detail::THETASTEP_SET

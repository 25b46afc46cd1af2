// Compiled once for each instruction set, named by THETASTEP_SET.

#include "kernels/elementwise.hpp"
#include "kernels/interleave.hpp"
#include "kernels/kernels.hpp"
#include "kernels/march.hpp"
#include "kernels/separators.hpp"
#include "kernels/sweeps.hpp"
#include "kernels/thomas.hpp"

namespace thetastep::detail::THETASTEP_SET {

extern const Kernels table;
constinit const Kernels table{
    .interleave = interleave<lanes>,
    .deinterleave = deinterleave<lanes>,
    .factor = factor,
    .reduce = reduce,
    .finish = finish,
    .multiply = multiply,
    .solve_chain = solve_chain,
    .solve_separators = solve_separators,
    .march = march,
    .combine = combine,
    .largest = largest,
    .largest_ratio = largest_ratio,
    .single_precision = {Thomas<float, 1>::table, Thomas<float, 2>::table},
    .double_precision = {Thomas<double, 1>::table, Thomas<double, 2>::table},
};

}  // namespace thetastep::detail::THETASTEP_SET

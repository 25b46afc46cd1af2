// The arithmetic of Newton's iteration on whole rows, apart from its matrix.
#pragma once

#include "kernels/elementary.hpp"
#include "kernels/kernels.hpp"

namespace thetastep::detail {
namespace {

THETASTEP_KERNEL void stage_residual(const StageResidual& given) {
  const StageResidual job = given;
  for (std::size_t i = 0; i < job.rows * lanes; i += together * real_width) {
    const Reals amount = load_reals(job.amounts + i);
    const Reals residual =
        fused(all(job.tau), load_reals(job.rates + i), load_reals(job.base + i) - amount);
    store_reals(where(absolute(residual) < absolute(amount) * job.rounding, Reals{}, residual),
                job.out + i);
  }
}

// Divides the residual by the diagonal, and adds the quotient to u. A diagonal is 1 for a very
// short step. Where it is below a half, the node grows by itself or is padding, and the quotient is
// 0.
THETASTEP_KERNEL void solve_diagonal(Band diagonal, std::size_t rows, double* residual, double* u) {
  for (std::size_t i = 0; i < rows * lanes; i += together * real_width) {
    const Reals own = load_reals(diagonal.at + i / lanes * diagonal.pitch + i % lanes);
    const Reals move = where(own > 0.5, load_reals(residual + i) / own, Reals{});
    store_reals(move, residual + i);
    store_reals(load_reals(u + i) + move, u + i);
  }
}

// Adds to `excess` the weighted amount by which each value misses its prediction by more than
// rounding. If `allowed` is not null, the sums start from minus that row. Returns whether any sum
// is positive.
THETASTEP_KERNEL bool add_misses(const Prediction& given, const double* allowed, double* excess) {
  const Prediction job = given;
  Reals most{};
  for (std::size_t i = 0; i < job.rows * lanes; i += together * real_width) {
    const Reals before = load_reals(job.before + i);
    const Reals slope = load_reals(job.slopes + i);
    const Reals miss =
        absolute(load_reals(job.after + i) - before - slope * load_reals(job.change + i));
    const Reals noise = absolute(before) * job.rounding +
                        absolute(slope * load_reals(job.u + i)) * job.rounding_of_u;
    const Reals start =
        allowed != nullptr ? -load_reals(allowed + i % lanes) : load_reals(excess + i);
    const Reals sum = fused(all(job.weight), miss - noise, start);
    store_reals(sum, excess + i);
    most = where(sum > most, sum, most);
  }
  double each[together * real_width];
  store_reals(most, each);
  bool any = false;
  for (const double value : each) any |= value > 0;
  return any;
}

}  // namespace
}  // namespace thetastep::detail

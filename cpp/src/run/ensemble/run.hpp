// Whole runs on given grids.
#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include <thetastep/solve.hpp>

#include "kernels/kernels.hpp"
#include "problem/statement.hpp"
#include "run/ensemble/job.hpp"

namespace thetastep::detail {

// These do the work of solve_into() and solve(), on given grids and without an estimate of the
// error. If `named` is false, there is one member, which is solved as a single run.
Summary run_into(std::span<double> u, const Members& members, bool named, TimeSpan span,
                 const SolveOptions& options);
Solution run(const Members& members, bool named, TimeSpan span, const SolveOptions& options);
}  // namespace thetastep::detail

// Whole runs on given grids.
#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include <thetastep/solve.hpp>

#include "kernels/kernels.hpp"
#include "problem/statement.hpp"

namespace thetastep::detail {

// As an Ensemble, whose members may be coupled fields.
struct Members {
  std::size_t size;
  std::function<Statement(std::size_t member)> member;
  bool lockstep = false;
  std::size_t first_number = 0;
  std::size_t whole_size = 0;
  bool judges_grid = true;  // whether to warn of one that is too coarse
};

// As solve_into() and solve(), on given grids and without an estimate of the error. Unless `named`,
// there is one member, which is solved as a single run.
Summary run_into(std::span<double> u, const Members& members, bool named, TimeSpan span,
                 const SolveOptions& options);
Solution run(const Members& members, bool named, TimeSpan span, const SolveOptions& options);
// How many members of this size can step together, and stay in cache.
constexpr std::size_t lanes_for(std::size_t nodes) { return nodes <= 640 ? lanes : 1; }

}  // namespace thetastep::detail

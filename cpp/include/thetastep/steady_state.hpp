/// @file
/// The state in which nothing changes any more.
#pragma once

#include <string>
#include <vector>

#include <thetastep/coupled.hpp>
#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>
#include <thetastep/solution.hpp>

namespace thetastep {

/// The solution of `A u + b = 0` or, for a nonlinear problem, the state that a run from `initial`
/// approaches. If nothing can enter or leave the domain, the steady state has the content of
/// `initial`.
struct SteadyState {
  std::vector<double> u{};              ///< One value for each node.
  std::vector<std::string> warnings{};  ///< Each reason to doubt the result, with its cure.
  std::vector<Concern> concerns{};      ///< One for each warning.
  std::vector<double> x{};              ///< The nodes that an adaptive grid has chosen; else empty.
  std::vector<double> error{};          ///< On an adaptive grid, each field's estimated error.
};

/// @throws InvalidArgument if the problem varies in time, or has no steady state or many.
[[nodiscard]] SteadyState steady_state(const Problem& problem, const Space& space = {});
/// The steady state of coupled fields, whose `u` holds the fields one after another.
[[nodiscard]] SteadyState steady_state(const Coupled& system, const Space& space = {});

}  // namespace thetastep

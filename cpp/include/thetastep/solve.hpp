/// @file
/// Whole runs, of one problem or of an ensemble.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include <thetastep/coupled.hpp>
#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>
#include <thetastep/solution.hpp>

namespace thetastep {

/// The start and the end of a run.
struct TimeSpan {
  TimeSpan(double end_time) noexcept : end(end_time) {}
  TimeSpan(double start_time, double end_time) noexcept : start(start_time), end(end_time) {}
  double start = 0;
  double end;
};

/// The event that `u` reaches `value`, either at a position or in its maximum or minimum.
struct Reaches {
  enum class Extreme : std::uint8_t { max, min };
  double value;
  std::variant<double, Extreme> at;
  std::string field{};  ///< The name of the field, if there are several.
};

/// What ends a run early: nothing, a Reaches, or the change of sign of a function of the time and
/// the values at all the nodes.
using Until = std::variant<std::monostate, Reaches,
                           std::function<double(double t, std::span<const double> u)>>;

/// How to run, and what to record.
struct SolveOptions {
  /// A fixed step: each span between outputs is cut into the fewest equal steps no longer than
  /// this. Without `dt`, a method with a stability limit takes a safe step, and the other methods
  /// adapt their steps.
  std::optional<double> dt{};
  Method method{};
  Space space{};
  std::vector<double> t_eval{};  ///< Increasing output times. Empty: the start and the end.
  std::vector<double> x_eval{};  ///< Positions to record. Empty: every node.
  /// The error of an adaptive step is kept below `rtol` times the range of `u` so far. If `atol` is
  /// given, the error is kept below `atol + rtol |u|` instead. Without `atol`, and at or above
  /// its default, `rtol` need not hold near a front that is only a few cells wide.
  double rtol = 1e-6;
  std::optional<double> atol{};
  std::optional<double> max_dt{};  ///< No step is longer.
  bool allow_unstable = false;
  /// The most threads to use, the caller's included; results are the same at any count. With more
  /// than one, an ensemble's functions may be called from several threads at once.
  int threads = 1;
  /// Called after every step of a single problem with the state at all nodes. Returning false ends
  /// the run there, and that state becomes the last output.
  std::function<bool(double t, std::span<const double> u)> observer{};
  /// Called on the calling thread, many times a second, with the fraction done. Throw to cancel.
  std::function<void(double fraction)> progress{};
  /// Stops the run at the first occurrence of the event, which is located to the tolerance. A
  /// single run drops its later outputs and appends the state at the event. A member of an ensemble
  /// repeats that state in its later outputs.
  Until until{};
  /// Replaces `atol` for the coupled fields that it names.
  std::map<std::string, double> field_atol{};
  /// Fills Summary::error, from three more runs on finer grids.
  bool estimate_error = false;
};

/// Problems with the same number of nodes, made on demand so that they need not all be in memory.
struct Ensemble {
  std::size_t size = 0;
  std::function<Problem(std::size_t member)> member{};
  /// Takes all the members through each step before the next, with one step size. A function of
  /// time that the members share can then cache its last answers, but all the members must be in
  /// memory at once. Members that each choose their own safe step are still solved one by one.
  bool lockstep = false;
  /// If this ensemble is a part of a larger one, these are the number that messages give to its
  /// first member, and the size of the whole. The part then gives the same bits as it would within
  /// the whole.
  std::size_t first_number = 0;
  std::size_t whole_size = 0;
};

/// Solves one problem over `span`.
/// @throws InvalidArgument, StabilityError, SolverError
[[nodiscard]] Solution solve(const Problem& problem, TimeSpan span,
                             const SolveOptions& options = {});
/// Solves an ensemble. An error names the member at fault. `Solution::x` holds the nodes of the
/// first member.
[[nodiscard]] Solution solve(const Ensemble& ensemble, TimeSpan span,
                             const SolveOptions& options = {});
[[nodiscard]] Solution solve(std::span<const Problem> members, TimeSpan span,
                             const SolveOptions& options = {});

/// Solves all the fields together, which needs a method without a step limit. `until` and
/// `observer` receive the state of all the fields.
[[nodiscard]] CoupledSolution solve(const Coupled& system, TimeSpan span,
                                    const SolveOptions& options = {});
[[nodiscard]] CoupledSolution solve(std::span<const Coupled> members, TimeSpan span,
                                    const SolveOptions& options = {});

/// Solves like solve(), but writes the values into the caller's row-major array, shaped (members,
/// output times, positions). A single run with `until` needs room for one more time, and an
/// adaptive grid needs `x_eval`.
Summary solve_into(std::span<double> u, const Problem& problem, TimeSpan span,
                   const SolveOptions& options = {});
Summary solve_into(std::span<double> u, const Ensemble& ensemble, TimeSpan span,
                   const SolveOptions& options = {});

/// The values at all the nodes with which a run would start at time `t`.
[[nodiscard]] std::vector<double> initial_state(const Problem& problem, double t = 0);
[[nodiscard]] std::vector<double> initial_state(const Coupled& system, double t = 0);

}  // namespace thetastep

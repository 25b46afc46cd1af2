// Newton's iteration for S(u) - tau R(u) = base.
//
// The matrix is evaluated at the first stage of a step, and again whenever the iteration slows. If
// S is not u, a vector holds u and then the "conserved S", which is the linear prediction of S from
// the last iteration. Carrying that prediction, instead of S(u), conserves the stored amount to
// rounding whatever the tolerance.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "stepping/nonlinear/newton_matrix.hpp"
#include "stepping/nonlinear/node_solver.hpp"
#include "stepping/vectors/packed_vectors.hpp"

namespace thetastep::detail {

// The iteration stops once its correction is within `share` of `tolerance`.
struct NewtonAccuracy {
  static NewtonAccuracy for_fixed_steps() {
    // A fixed step has no tolerance of its own. The iteration's error must be small enough not to
    // hide the order of any method.
    constexpr double rtol = 1e-11;
    return {{rtol, {}}, 1, false};
  }
  static NewtonAccuracy for_adaptive_steps(const Tolerance& tolerance) {
    // The stages enter the error estimate with large weights, so the iteration gets only a small
    // share of the tolerance. The value is empirical.
    constexpr double stage_share = 0.003;
    return {tolerance, stage_share, true};
  }

  Tolerance tolerance;
  double share;
  bool has_error_estimate;  // Whether an error estimate would reveal a badly solved stage.
};

// Solves one stage at a time, and remembers how well the iteration has been converging. Where laws
// are strongly nonlinear, a NodeSolver safeguards the corrections.
class Newton {
 public:
  // `seen` has, for each member, the extremes of the run so far.
  Newton(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& halves,
         const NewtonAccuracy& accuracy, std::span<const Extremes> seen);

  // Forgets what earlier solves have shown.
  void reset() { history_ = {}; }

  // The equation of one stage, and the place of that stage in its step.
  struct Task {
    const double* base;
    double tau;
    bool starts_step;
    bool ends_step;
    bool has_rates;  // Whether rates() already holds R at the first guess.
  };
  // `v` holds the first guess, and gets the solution. Throws StepFailure.
  void solve(const Task& task, double* v);

  [[nodiscard]] double* rates() { return rates_.data(); }
  // S' at the state for which the matrix was last evaluated.
  [[nodiscard]] const double* capacity() const { return capacity_.data(); }
  // Whether the recent solves have all converged without the safeguard acting.
  [[nodiscard]] bool needs_no_safeguard() const { return history_.guarded_solves == 0; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }

 private:
  bool iterate(const Task& task, double* v, bool checks_nodes);
  bool move_by_nodes(const Task& task, double* v, bool with_rates);
  void weigh(const double* u);
  [[nodiscard]] double mismatch(const double* v) const;
  [[noreturn]] void fail(std::size_t member);

  StageSystem& equation_;
  const PackedVectors& halves_;
  NewtonAccuracy accuracy_;
  bool stored_;
  // The fields with a storage law. Their S(u) must match the conserved S to rounding at the end of
  // a step.
  std::vector<std::size_t> storage_fields_;
  bool calls_storage_ = false;
  NewtonMatrix& matrix_;
  std::vector<std::optional<NodeSolver>>
      node_solvers_;  // The safeguard of each field that needs one.
  bool safeguards_ = false;
  bool limited_ = false;  // Whether a flux limiter makes the Jacobian approximate.
  std::span<const Extremes> seen_;
  PerMember<ErrorWeights> weights_{};
  Buffer<double> rates_, amounts_, capacity_, change_;
  Buffer<double> before_;  // The old u, while coupled fields are safeguarded one by one.
  // What one solve passes on to the next.
  struct History {
    double tau = 0;          // The tau of the last matrix.
    bool stale = true;       // Whether the next iteration must renew the matrix.
    double contraction = 1;  // The contraction to assume in the next solve's first iteration.
    // The solves still to be made with the safeguard on. A run begins with a few, to find out
    // whether its laws need it.
    int guarded_solves = 10;
  } history_;
  bool has_amounts_ = false;  // Whether `amounts_` holds S at the present iterate.
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

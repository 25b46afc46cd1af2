// Newton's iteration for S(u) - tau R(u) = base.
//
// The matrix is made at the first stage of a step, and again when the iteration slows. If S is not
// u, a vector has S after u. That S is the straight-line prediction of the last iteration, which
// conserves to rounding whatever the tolerance.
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
  // A fixed step has no tolerance of its own, and must show the order of any method.
  static NewtonAccuracy for_fixed_steps() { return {{1e-11, {}}, 1, false}; }
  // The stages enter the estimate of the error with large weights, so they get a small share.
  static NewtonAccuracy for_adaptive_steps(const Tolerance& tolerance) {
    return {tolerance, 0.003, true};
  }

  Tolerance tolerance;
  double share;
  bool has_error_estimate;  // Whether a stage that has gone wrong unseen would show in one.
};

class Newton {
 public:
  // `seen` has, for each member, the extremes of the run so far.
  Newton(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& halves,
         const NewtonAccuracy& accuracy, std::span<const Extremes> seen);

  // Forgets what earlier solves have shown.
  void reset() { history_ = {}; }

  struct Task {
    const double* base;
    double tau;
    bool starts_step;
    bool ends_step;
    bool has_rates;  // whether rates() already holds those of the first guess
  };
  // `v` holds the first guess. Throws StepFailure.
  void solve(const Task& task, double* v);

  [[nodiscard]] double* rates() { return rates_.data(); }
  // Of the last matrix.
  [[nodiscard]] const double* capacity() const { return capacity_.data(); }
  // Whether no node has had to be mended for some time.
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
  // The fields whose S(u) must meet the conserved S to rounding at the end of a step.
  std::vector<std::size_t> exact_;
  bool calls_storage_ = false;
  NewtonMatrix& matrix_;
  std::vector<std::optional<NodeSolver>> nodes_;  // for each field
  bool safeguards_ = false;
  bool limited_ = false;
  std::span<const Extremes> seen_;
  PerMember<ErrorWeights> weights_{};
  Buffer<double> rates_, amounts_, capacity_, change_;
  Buffer<double> before_;  // u, while coupled fields are mended one by one
  // What one solve passes on to the next.
  struct History {
    double tau = 0;          // That of the last matrix.
    bool stale = true;       // Whether the next iteration must renew the matrix.
    double contraction = 1;  // The rate that is expected of the next first iteration.
    // The solves still to be made with the safeguard on. A run begins with a few, to find out
    // whether its laws need it.
    int guarded_solves = 10;
  } history_;
  bool has_amounts_ = false;
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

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

class Newton {
 public:
  // `tolerance` is null for fixed steps.
  // `seen` has, for each member, the extremes of the run so far.
  Newton(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& halves,
         const Tolerance* tolerance, std::span<const Extremes> seen);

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
  // Where the last solve did not converge, if it failed so.
  [[nodiscard]] std::optional<std::size_t> trouble() const { return trouble_; }
  // Whether no node has had to be mended for some time.
  [[nodiscard]] bool needs_no_safeguard() const { return guarded_solves_ == 0; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }

 private:
  bool iterate(const Task& task, double* v, bool checks_nodes);
  bool move_by_nodes(const Task& task, double* v, bool with_rates);
  void weigh(const double* u);
  [[nodiscard]] double mismatch(const double* v) const;
  [[noreturn]] void fail(std::size_t member);

  StageSystem& equation_;
  const PackedVectors& halves_;
  Tolerance tolerance_;
  double share_;  // of the tolerance that the iteration may use
  bool stored_;
  // The fields whose S(u) must meet the conserved S to rounding at the end of a step.
  std::vector<std::size_t> exact_;
  bool calls_storage_ = false;
  NewtonMatrix& matrix_;
  std::vector<std::optional<NodeSolver>> nodes_;  // for each field
  bool safeguards_ = false;
  bool limited_ = false;
  std::span<const Extremes> seen_;
  PerMember<ErrorScale::Weights> weights_{};
  Buffer<double> rates_, amounts_, capacity_, change_;
  Buffer<double> before_;  // u, while coupled fields are mended one by one
  double tau_ = 0;
  bool stale_ = true;
  bool has_amounts_ = false;
  double contraction_ = 1;  // as expected of the next first iteration
  std::optional<std::size_t> trouble_;
  int guarded_solves_ = 10;
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

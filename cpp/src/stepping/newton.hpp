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
#include <vector>

#include "stepping/node_solver.hpp"
#include "stepping/packed_vectors.hpp"

namespace thetastep::detail {

class Newton {
 public:
  // `tolerance` is null for fixed steps.
  Newton(StageEquation& equation, const PackedVectors& halves, std::span<const Assembly> members,
         const Tolerance* tolerance, ThreadPool& pool);

  // Tells it the extremes of a state that the run has come to.
  void arrive(const std::array<Extremes, lanes>& extremes);

  struct Task {
    const double* base;
    double tau;
    bool starts_step;
    bool has_rates;  // whether rates() already holds those of the first guess
    bool exact;      // whether S(u) must meet the conserved S to rounding
  };
  // `v` holds the first guess. Throws StepFailure.
  void solve(const Task& task, double* v);

  [[nodiscard]] double* rates() { return rates_.data(); }
  // Of the last matrix.
  void solve_linear(double* v) { matrix_.solve(v); }
  [[nodiscard]] const double* capacity() const { return capacity_.data(); }
  // Where the last solve did not converge, if it failed so.
  [[nodiscard]] std::optional<std::size_t> trouble() const { return trouble_; }
  [[nodiscard]] std::int64_t factorizations() const { return factorizations_; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }

 private:
  void renew(const double* u, double tau);
  bool iterate(const Task& task, double* v);
  void weigh(const double* u);
  [[nodiscard]] double mismatch(const double* v) const;
  [[noreturn]] void fail(std::size_t member);

  StageEquation& equation_;
  const PackedVectors& halves_;
  Tolerance tolerance_;
  double share_;  // of the tolerance that the iteration may use
  bool stored_;
  NewtonMatrix matrix_;
  std::optional<NodeSolver> nodes_;
  std::vector<ErrorScale> scales_;
  std::array<ErrorScale::Weights, lanes> weights_{};
  Buffer<double> rates_, amounts_, capacity_, change_;
  double tau_ = 0;
  bool stale_ = true;
  bool has_amounts_ = false;
  double contraction_ = 1;  // as expected of the next first iteration
  std::optional<std::size_t> trouble_;
  std::int64_t factorizations_ = 0;
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

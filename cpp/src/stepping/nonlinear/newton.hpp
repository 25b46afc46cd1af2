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
#include <vector>

#include "stepping/nonlinear/newton_matrix.hpp"
#include "stepping/nonlinear/safeguard.hpp"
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

  // Rounding can stall the iteration above its tolerance. This is the multiple of that tolerance at
  // which a stall is accepted. Both figures are empirical.
  [[nodiscard]] double noise() const {
    constexpr double share_of_adaptive_tolerance = 0.3;
    constexpr double for_fixed_steps = 1e4;
    return has_error_estimate ? share_of_adaptive_tolerance / share : for_fixed_steps;
  }

  Tolerance tolerance;
  double share;
  bool has_error_estimate;  // Whether an error estimate would reveal a badly solved stage.
};

// Solves one stage at a time, and remembers how well the iteration has been converging. Where laws
// are strongly nonlinear, a Safeguard applies the corrections.
class Newton {
 public:
  // `seen` and `seen_amounts` have, for each member, the extremes of u and S in the run so far.
  Newton(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& halves,
         const NewtonAccuracy& accuracy, std::span<const Extremes> seen,
         std::span<const Extremes> seen_amounts);

  // Forgets what earlier solves have shown.
  void reset();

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
  using Outcome = Safeguard::Outcome;

  void iterate(const Task& task, double* v);
  Outcome eliminate_local_fields(const Task& task, double* v, bool follows_correction);
  void find_correction(const Task& task, double* v);
  Outcome correct(const Task& task, double* v, bool fresh);
  void forget_values();
  void weigh(const double* v, double tau);
  double find_mismatch(const double* v, const double* capacity);
  bool match_amounts(double* v);
  void remember(const Task& task, int count, double contraction);
  [[noreturn]] void fail(std::size_t member);

  StageSystem& equation_;
  const PackedVectors& halves_;
  NewtonAccuracy accuracy_;
  bool stored_;
  // The fields with a storage law. Their S(u) must match the conserved S to rounding at the end of
  // a step.
  std::vector<std::size_t> storage_fields_;
  // The fields that do not move, and are bound to others by a nonlinear reaction.
  std::vector<std::size_t> local_fields_;
  NewtonMatrix& matrix_;
  std::vector<std::optional<Safeguard>> safeguards_;  // One for each field that needs one.
  bool is_guarded_ = false;
  bool lacks_ramps_ = false;       // Whether a storage is called, and is not tabulated.
  bool limited_ = false;           // Whether a flux limiter makes the Jacobian approximate.
  bool converges_slowly_ = false;  // Whether that limiter acts on algebraic unknowns.
  std::span<const Extremes> seen_, seen_amounts_;
  PerMember<ErrorWeights> weights_{};
  PerMember<double> negligible_{};  // The same tolerance, in units of S.
  Buffer<double> rates_, amounts_, capacity_, change_;
  Buffer<double> before_;  // The old u, while coupled fields are safeguarded one by one.
  Buffer<double> guess_;   // The first guess, if a solve may need a second attempt.
  Buffer<double> rows_;    // The matrix of a local field.
  // What one solve passes on to the next.
  struct History {
    double tau = 0;          // The tau of the last matrix.
    bool upwinds = false;    // Whether the matrix is that of the upwind scheme; see solve().
    bool stale = true;       // Whether the next iteration must renew the matrix.
    double contraction = 1;  // The contraction to assume in the next solve's first iteration.
    // The solves that must still pass without the safeguard acting, before the laws count as
    // smooth.
    int guarded_solves = 10;
  } history_;
  bool has_amounts_ = false;  // Whether `amounts_` holds S at the present iterate.
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

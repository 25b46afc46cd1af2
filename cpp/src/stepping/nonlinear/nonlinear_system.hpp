// The equations d/dt S(u) = R(t, u) of some nonlinear members on packed vectors, with their
// Jacobian and the checks of their laws. Newton's iteration and Rodas5P both work on this.
//
// A vector holds u, in whole rows of lanes. If S is not u, the vector goes on with S.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "stepping/nonlinear/law_check.hpp"
#include "stepping/nonlinear/newton.hpp"
#include "stepping/nonlinear/newton_matrix.hpp"
#include "stepping/nonlinear/stage_system.hpp"
#include "stepping/vectors/packed_vectors.hpp"

namespace thetastep::detail {

class NonlinearSystem {
 public:
  struct Options {
    NewtonAccuracy accuracy;
    bool advances_amounts;  // Whether S is the stored amount of the fields that have one.
    bool checks_laws;       // It is false for steps that are being repeated, and have been checked.
  };

  NonlinearSystem(const Layout& layout, std::span<AssembledProblem> members, StepInputs& inputs,
                  const Options& options, ThreadPool& pool);
  NonlinearSystem(const NonlinearSystem&) = delete;
  NonlinearSystem& operator=(const NonlinearSystem&) = delete;

  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] StageSystem& equation() { return equation_; }
  [[nodiscard]] NewtonMatrix& matrix() { return matrix_; }
  // Arithmetic on u alone, or on S alone.
  [[nodiscard]] const PackedVectors& halves() const { return halves_; }
  // Where S starts in a vector. It is 0 if S is u.
  [[nodiscard]] std::size_t amounts() const { return amounts_; }
  // Room for one half of a vector, which any call here may overwrite.
  [[nodiscard]] double* scratch() { return scratch_.data(); }
  // For each member, the extremes of u and of S in the states accepted since the last reset.
  [[nodiscard]] std::span<const Extremes> seen() const {
    return std::span(seen_).first(members_.size());
  }
  [[nodiscard]] const Extremes& seen_amounts(std::size_t member) const {
    return seen_amounts_[member];
  }

  // These three are as in StageSolver.
  void reset();
  void reload();
  void accept(double t, double* v);

  // Begins a stage or a step, for which earlier faults of the laws no longer count.
  void clear_faults();
  // Throws StepFailure if a law is unsound at the result of a step, or has a pole between the
  // accepted state and that result.
  void check_step(const double* result);
  // Says why steps from the state `v` at `t` keep ending in this failure.
  std::string obstacle(const StepFailure& failure, double t, const double* v);

  // Each stage of Rodas5P counts as an iteration, as those of Newton's method do.
  void count_iterations(std::int64_t count) { iterations_ += count; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }

 private:
  std::optional<std::size_t> find_fault(const double* u);
  EndFactors end_factors(std::size_t member, std::size_t side, double t);

  std::span<AssembledProblem> members_;
  Options options_;
  PackedVectors halves_;
  std::size_t amounts_;
  StageSystem equation_;
  NewtonMatrix matrix_;
  std::vector<LawCheck> checks_;  // One for each field.
  Buffer<double> scratch_;
  PerMember<Extremes> seen_, seen_amounts_;
  const double* accepted_ = nullptr;  // It is null after a reset.
  bool reloaded_ = true;              // Whether S must be evaluated afresh from the next state.
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

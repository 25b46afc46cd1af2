// The equations d/dt S(u) = R(t, u) of some nonlinear members, on packed vectors.
//
// A vector holds u, padded to whole rows of lanes. If S is not u, a second half of the same length
// holds S.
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

// Owns the equations, their Newton matrix and the checks of their laws, and tracks the accepted
// states. Newton's iteration and Rodas5P both work on this class.
class NonlinearSystem {
 public:
  struct Options {
    NewtonAccuracy accuracy;
    bool advances_amounts;  // Whether S is the stored amount of the fields that have one.
    bool checks_laws;       // False when repeating steps that have already been checked.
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
  [[nodiscard]] std::span<const Extremes> seen_amounts() const { return seen_amounts_; }

  // These three do what the functions of the same names in StageSolver describe.
  void reset();
  void reload();
  void accept(double t, double* v);

  // Forgets the faults of the laws that were found earlier. Each stage or step begins with this.
  void clear_faults();
  // Throws StepFailure if a law has an invalid value at the result of a step, or a pole between the
  // accepted state and that result.
  void check_step(const double* result);
  // Explains to the user why steps from the state `v` at time `t` keep ending in `failure`.
  std::string obstacle(const StepFailure& failure, double t, const double* v);

  // Rodas5P reports its stages here, so that the statistics count each as a Newton iteration.
  void count_iterations(std::int64_t count) { iterations_ += count; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }

  // Whether error control found a sharp front in the last trial that it looked at.
  [[nodiscard]] bool has_front() const { return has_front_; }
  void note_front(bool found) { has_front_ = found; }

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
  bool has_front_ = false;
  std::int64_t iterations_ = 0;
};

}  // namespace thetastep::detail

// The operator and the source of a linear theta stage, in the packed layout.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "stepping/inputs/term_samples.hpp"
#include "stepping/vectors/layout.hpp"

namespace thetastep::detail {

// Packs a constant source once. An operator or a source that varies in time is evaluated for each
// stage, directly in the packed layout.
class StageTerms {
 public:
  // A source that does not vary is copied, and the members then release their own copies.
  StageTerms(const Layout& layout, std::span<AssembledProblem> members, StepInputs& inputs);

  [[nodiscard]] bool vary() const { return operator_ || source_term_; }

  // Discards cached values, so that the caller's functions are called again.
  void forget();

  // Evaluates the terms for the stage between two input samples, which has this implicit weight.
  void move_to(std::size_t from, std::size_t to, double weight);
  // The theta-weighted source of the stage, without its factor in time. Null if there is no source.
  [[nodiscard]] const double* source() const { return source_; }
  // The factors of an end at the start (`when` is 0) or at the end (`when` is 1) of the stage.
  [[nodiscard]] EndFactors end_factors(std::size_t when, std::size_t member,
                                       std::size_t side) const {
    return operator_ ? operator_->end_factors(rows_[when], side, member)
                     : members_[member].end_factors(side);
  }

  // matrix() and add_products() may be called only if the operator varies.
  [[nodiscard]] bool operator_varies() const { return operator_.has_value(); }
  // M - tau A at the end of the stage.
  [[nodiscard]] Matrix matrix(double tau) const {
    return {rows_[1], mass_.data(), tau, equal_sums(), false};
  }
  // Returns scale (A0 - less A1) u plus the source, which is multiplied by scales[lane]. A0 and A1
  // are the operator at the start and the end of the stage, without the couplings to boundary
  // values.
  const double* add_products(double scale, double less, const double* u, const double* scales);

 private:
  [[nodiscard]] bool equal_sums() const { return operator_ && operator_->equal_sums(); }
  void pack_source(std::span<AssembledProblem> members);

  const Layout& layout_;
  std::span<const AssembledProblem> members_;
  Buffer<double> unknowns_;  // The unknown in each slot, which the Ordering refers to.
  std::optional<TermSamples> operator_, source_term_;
  Buffer<double> mass_, own_source_, sum_;
  std::vector<std::array<std::size_t, 2>> neighbours_;  // The slots beside each separator.
  std::array<const double*, 2> rows_{};                 // A0 and A1.
  const double* source_ = nullptr;
};

}  // namespace thetastep::detail

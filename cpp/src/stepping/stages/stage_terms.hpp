// The operator and the source of a theta stage, packed: what does not vary is packed once, and the
// rest is assembled in place.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "stepping/inputs/term_samples.hpp"
#include "stepping/vectors/layout.hpp"

namespace thetastep::detail {

class StageTerms {
 public:
  // Takes the members' sources, unless they vary.
  StageTerms(const Layout& layout, std::span<AssembledProblem> members, StepInputs& inputs);

  [[nodiscard]] bool vary() const { return operator_ || source_term_; }

  void forget();

  // Moves on to the stage between two samples, which has this implicit weight.
  void move_to(std::size_t from, std::size_t to, double weight);
  // The mean source of the stage, without its factor. Null if there is none.
  [[nodiscard]] const double* source() const { return source_; }
  // At the start or the end of the stage.
  [[nodiscard]] EndFactors end_factors(std::size_t when, std::size_t member,
                                       std::size_t side) const {
    return operator_ ? operator_->end_factors(rows_[when], side, member)
                     : members_[member].end_factors(side);
  }

  // The rest is for an operator that varies.
  [[nodiscard]] bool operator_varies() const { return operator_.has_value(); }
  // M - tau A at the end of the stage.
  [[nodiscard]] Matrix matrix(double tau) const {
    return {rows_[1], mass_.data(), tau, equal_sums(), false};
  }
  // Returns scale (A0 - less A1) u, without the couplings to boundary values, plus the
  // source with each lane's scale.
  const double* add_products(double scale, double less, const double* u, const double* scales);

 private:
  [[nodiscard]] bool equal_sums() const { return operator_ && operator_->equal_sums(); }
  void pack_source(std::span<AssembledProblem> members);

  const Layout& layout_;
  std::span<const AssembledProblem> members_;
  Buffer<double> unknowns_;  // in each slot
  std::optional<TermSamples> operator_, source_term_;
  Buffer<double> mass_, own_source_, sum_;
  std::vector<std::array<std::size_t, 2>> neighbours_;  // of each separator
  std::array<const double*, 2> rows_{};
  const double* source_ = nullptr;
};

}  // namespace thetastep::detail

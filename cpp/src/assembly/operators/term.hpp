// M, A or the source of some rods, in any ordering.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "assembly/terms/stencil_program.hpp"

namespace thetastep::detail {

class Term {
 public:
  enum class Kind : std::uint8_t {
    source = 1,     // each is its number of bands
    mass = 2,       // lower, upper
    transport = 3,  // lower, sum, upper of A, with the decay
  };
  // Where the values of a field that varies come from.
  enum class Fields : std::uint8_t { formulas, samples };

  // The rods must vary alike, and like the ordering's list must outlive the term.
  Term(Kind kind, std::span<DiscreteProblem* const> problems, const Ordering& ordering,
       Fields fields);

  // In doubles: the bands, which take turns row by row, then the factors of the ends.
  [[nodiscard]] std::size_t size() const;
  // Allocates nothing. Throws InvalidArgument for values that the equation cannot have.
  // With `again`, `out` holds the result for another time, whose constant bands are left as they
  // are.
  void evaluate(double t, double* out, bool again = false);
  // Of A: whether all rows that are not separators have one sum.
  [[nodiscard]] bool equal_sums() const {
    return stencils_.ordering.kind == Ordering::Kind::listed && !stencils_.structure.deep_ends &&
           !stencils_.structure.has_contacts && !dependence(program_.inner(1)).place;
  }
  // Of A, from what evaluate() wrote; `size` is that of the term.
  static EndFactors end_factors(const double* values, std::size_t size, std::size_t side,
                                std::size_t lane) {
    const double* const at = values + size - (2 - side) * 2 * lanes + lane;
    return {at[0], at[lanes]};
  }

 private:
  [[nodiscard]] std::size_t bands() const { return static_cast<std::size_t>(kind_); }
  [[nodiscard]] std::span<const Coefficient> coefficients() const;
  [[nodiscard]] StencilProgram compiled();
  void finish_ends(double* out) const;
  void check_operator(std::size_t lane, double t, std::span<const double> suspect) const;

  Kind kind_;
  StencilGraph stencils_;
  StencilProgram program_;
  bool scans_rows_ = true;
};

}  // namespace thetastep::detail

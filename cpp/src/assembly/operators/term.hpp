// Assembles one term of M u' = A u + b(t), for one or several problems and in any ordering.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "assembly/terms/stencil_program.hpp"

namespace thetastep::detail {

// The mass matrix M, the operator A or the source, compiled to a program that fills an array.
class Term {
 public:
  // The value of each kind is its number of bands.
  enum class Kind : std::uint8_t {
    source = 1,
    mass = 2,       // lower, upper
    transport = 3,  // lower, sum, upper of A, with the decay
  };
  // Whether a coefficient that varies is computed from its formula, inside the program, or is read
  // from the problem's samples.
  enum class Fields : std::uint8_t { formulas, samples };

  // The problems must satisfy vary_alike(). They, and the list of unknowns that the ordering refers
  // to, must outlive the term.
  Term(Kind kind, std::span<DiscreteProblem* const> problems, const Ordering& ordering,
       Fields fields);

  // The number of doubles that evaluate() writes. The bands come first, interleaved row by row. For
  // A, the EndFactors of both ends follow.
  [[nodiscard]] std::size_t size() const;
  // Allocates nothing. Throws InvalidArgument for values that the equation cannot have. With
  // `again`, `out` must hold the result for another time, and its constant bands are not rewritten.
  void evaluate(double t, double* out, bool again = false);
  // For A only: whether all rows other than the separators have the same row sum.
  [[nodiscard]] bool equal_sums() const {
    return stencils_.ordering.kind == Ordering::Kind::listed && !stencils_.structure.deep_ends &&
           !stencils_.structure.has_contacts && !dependence(program_.inner(1)).place;
  }
  // For A only: reads the factors of an end from the `size` values that evaluate() wrote.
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

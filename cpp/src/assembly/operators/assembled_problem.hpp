// A discrete problem with its equations M u' = A u + b(t) assembled, in the natural order of the
// unknowns.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "assembly/model/discrete_problem.hpp"
#include "assembly/operators/cell_rates.hpp"
#include "assembly/operators/term.hpp"
#include "kernels/kernels.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class Linearization;

// Step limits and diagnostics read these rows, and the steppers read those that do not vary. For a
// nonlinear problem, A is the Jacobian at the state that was given to follow().
class AssembledProblem : public DiscreteProblem {
 public:
  // Terms that vary in time have no values until they are updated. The object must not be moved
  // after the first update, because the terms then point to it.
  AssembledProblem(const Problem& problem, const Space& space, const std::string& label = {},
                   bool observed = false, FieldIndex field_index = {});
  AssembledProblem(AssembledProblem&&) noexcept;
  ~AssembledProblem();

  // If the inner rows are equal, only one of them is stored.
  [[nodiscard]] const Ordering& ordering() const { return ordering_; }
  [[nodiscard]] bool repeats() const { return ordering_.kind == Ordering::Kind::three; }
  [[nodiscard]] std::size_t stored() const { return ordering_.slots(); }
  [[nodiscard]] Row stored_row(std::size_t slot) const {
    const double* const at = &rows_[band_entry<3>(slot)];
    return {at[0], at[lanes], at[2 * lanes]};
  }
  // The largest value(row) over the rows of A, or 0 if none is positive.
  template <class Value>
  [[nodiscard]] double largest(const Value& value) const {
    double most = 0;
    for (std::size_t slot = 0; slot < stored(); ++slot)
      most = std::max(most, value(stored_row(slot)));
    return most;
  }
  // Like largest(), but over only the rows whose nodes have a capacity.
  template <class Value>
  [[nodiscard]] double largest_with_capacity(const Value& value) const {
    if (!solver_needs().algebraic) return largest(value);
    double most = 0;
    for (std::size_t i = 0; i < size(); ++i)
      most = algebraic(i) ? most : std::max(most, value(row(i)));
    return most;
  }
  // The stored rows of A, in the layout that Term::evaluate() writes.
  [[nodiscard]] const double* rows() const { return rows_.data(); }

  // The outer entries of the end rows couple to the boundary value, or wrap around if periodic.
  [[nodiscard]] Row row(std::size_t i) const { return stored_row(ordering_.slot(i)); }
  [[nodiscard]] Row mass_row(std::size_t i) const {
    if (mass_.empty()) return {0, 1, 0};
    const double* const at = &mass_[band_entry<2>(ordering_.slot(i))];
    return {at[0], 1, at[lanes]};
  }
  // The entry of M that couples an end row to its boundary value.
  [[nodiscard]] double end_mass(std::size_t side) const {
    if (mass_.empty() || structure().periodic) return 0;
    return side == 0 ? mass_row(0).lower : mass_row(size() - 1).upper;
  }
  [[nodiscard]] EndFactors end_factors(std::size_t side) const {
    return Term::end_factors(rows_.data(), rows_.size(), side, 0);
  }
  // The term that an end adds to its row for the given boundary value and inflow. The transfer
  // coefficient is the one that was last sampled.
  [[nodiscard]] EndTerm<double> end_term(std::size_t side, double value = 0,
                                         double inflow = 0) const {
    return {end_factors(side), {value, inflow, transfer(side)}};
  }
  // The assembled source, before it is multiplied by source_factor(). It has one value for each
  // unknown, or a single value that all share, or is empty if there is no source.
  [[nodiscard]] std::span<const double> source() const {
    return source_.span().first(std::min(source_.size(), structure().equal_source ? 1 : size()));
  }
  // Row i has been divided by its weight, which is the volume of its node times the capacity. These
  // two functions must not be called after release_samples().
  [[nodiscard]] double weight(std::size_t i) const;
  [[nodiscard]] double volume(std::size_t i) const;
  [[nodiscard]] bool has_negative_coupling() const { return negative_coupling_; }

  // The cell rates at the time of the last update of the matrix.
  [[nodiscard]] CellRates rates() const;

  // Makes every later update linearise a nonlinear problem about the values then in `state`, which
  // is borrowed. Does nothing for a linear problem.
  void follow(std::span<const double> state);
  // Like follow(), for the initial state at time `t`, which this object computes and keeps.
  void follow_start(const Field& initial, double t);
  // Available only for a nonlinear problem, after follow() or follow_start().
  [[nodiscard]] Linearization& linearization() const { return *linearization_; }

  // These two skip a term that is constant or was last evaluated at `t`.
  void update_operator(double t);
  void update_source(double t);
  // Updates the operator, and also the transfer coefficients of the ends.
  void update_matrix(double t);
  // Throws unless the present rows determine a unique, stable value at each node without capacity.
  void require_determined() const;
  // Makes the next updates call the problem's functions even at an unchanged time.
  void forget_times();
  // Frees the assembled source. A problem with algebraic unknowns keeps it, because more than one
  // integrator then reads it.
  void release_source() {
    if (!solver_needs().algebraic) source_.resize(0);
  }

  // Adds A u + b(t), but not the mass terms, to `out`. Both must have been updated to `t`.
  void add_rates(double t, std::span<const double> u, std::span<double> out) const;

 private:
  static constexpr double never = std::numeric_limits<double>::quiet_NaN();
  void assemble(Term::Kind kind, double t, Buffer<double>& values, std::unique_ptr<Term>* kept);
  void assemble_operator(double t);
  void linearize(double t);

  Ordering ordering_;
  Buffer<double> rows_, mass_, source_;
  std::unique_ptr<Term> operator_term_, source_term_;  // They are kept only if they vary.
  std::unique_ptr<Linearization> linearization_;
  std::span<const double> followed_;
  Buffer<double> start_;
  bool negative_coupling_ = false;
  double rows_time_ = never;
  double source_time_ = never;
};

// Whether any of the members has a trait. The trait is either a flag in one of the structs of
// traits.hpp or a predicate of DiscreteProblem.
template <class Flag, class Group>
bool any_has(std::span<const AssembledProblem> members, Flag Group::* trait) {
  return std::ranges::any_of(members, [&](const DiscreteProblem& member) {
    if constexpr (std::is_same_v<Group, Structure>) {
      return member.structure().*trait;
    } else if constexpr (std::is_same_v<Group, TimeDependence>) {
      return member.time_dependence().*trait;
    } else if constexpr (std::is_same_v<Group, SolverNeeds>) {
      return member.solver_needs().*trait;
    } else {
      return (member.*trait)();
    }
  });
}

inline bool all_repeat(std::span<const AssembledProblem> members) {
  return std::ranges::all_of(members, &AssembledProblem::repeats);
}

inline std::vector<DiscreteProblem*> problems_of(std::span<AssembledProblem> members) {
  std::vector<DiscreteProblem*> problems;
  for (AssembledProblem& member : members) problems.push_back(&member);
  return problems;
}

}  // namespace thetastep::detail

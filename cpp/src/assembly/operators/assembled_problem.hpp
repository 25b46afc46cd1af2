// A rod with its M u' = A u + b(t) in the natural order of the unknowns. Step limits and
// diagnostics read these rows, and the steppers read those that do not vary. Those of a nonlinear
// rod are its Jacobian, once it follows a state.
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

class AssembledProblem : public DiscreteProblem {
 public:
  // What varies in time has no values until it is updated. It must not be moved after that.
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
  // The largest value(row) of any row, or else 0.
  template <class Value>
  [[nodiscard]] double largest(const Value& value) const {
    double most = 0;
    for (std::size_t slot = 0; slot < stored(); ++slot)
      most = std::max(most, value(stored_row(slot)));
    return most;
  }
  // The same for the rows that have a capacity.
  template <class Value>
  [[nodiscard]] double largest_with_capacity(const Value& value) const {
    if (!solver_needs().algebraic) return largest(value);
    double most = 0;
    for (std::size_t i = 0; i < size(); ++i)
      most = algebraic(i) ? most : std::max(most, value(row(i)));
    return most;
  }
  // As Term::evaluate() lays them out.
  [[nodiscard]] const double* rows() const { return rows_.data(); }

  // The outer entries of the end rows couple to the boundary value, or wrap around if periodic.
  [[nodiscard]] Row row(std::size_t i) const { return stored_row(ordering_.slot(i)); }
  [[nodiscard]] Row mass_row(std::size_t i) const {
    if (mass_.empty()) return {0, 1, 0};
    const double* const at = &mass_[band_entry<2>(ordering_.slot(i))];
    return {at[0], 1, at[lanes]};
  }
  [[nodiscard]] double end_mass(std::size_t side) const {
    if (mass_.empty() || structure().periodic) return 0;
    return side == 0 ? mass_row(0).lower : mass_row(size() - 1).upper;
  }
  [[nodiscard]] EndFactors end_factors(std::size_t side) const {
    return Term::end_factors(rows_.data(), rows_.size(), side, 0);
  }
  // What an end adds to its row for this value and inflow, with the transfer as it was last
  // sampled.
  [[nodiscard]] EndTerm<double> end_term(std::size_t side, double value = 0,
                                         double inflow = 0) const {
    return {end_factors(side), {value, inflow, transfer(side)}};
  }
  // Without the source's factor: a value for each unknown, or one for all, or none.
  [[nodiscard]] std::span<const double> source() const {
    return source_.span().first(std::min(source_.size(), structure().equal_source ? 1 : size()));
  }
  // What row i was divided by, and the same without the capacity. They need the samples.
  [[nodiscard]] double weight(std::size_t i) const;
  [[nodiscard]] double volume(std::size_t i) const;
  [[nodiscard]] bool has_negative_coupling() const { return negative_coupling_; }

  // Of the matrix as it was last updated.
  [[nodiscard]] CellRates rates() const;

  // A nonlinear rod is from now on linearised about this state, as it is at each update. The first
  // borrows it, and the second keeps the start.
  void follow(std::span<const double> state);
  void follow_start(const Field& initial, double t);
  // Of a nonlinear rod that follows a state.
  [[nodiscard]] Linearization& linearization() const { return *linearization_; }

  // Fields that are constant, or were last evaluated at `t`, are not evaluated again.
  void update_operator(double t);
  void update_source(double t);
  // The operator and the transfer coefficients.
  void update_matrix(double t);
  // Throws unless these rows give the nodes without capacity one value.
  void require_determined() const;
  // Makes the next updates call the problem's functions even at an unchanged time.
  void forget_times();
  void release_source() {
    if (!solver_needs().algebraic) source_.resize(0);  // else it serves more than one integrator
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
  std::unique_ptr<Term> operator_term_, source_term_;  // of what varies
  std::unique_ptr<Linearization> linearization_;
  std::span<const double> followed_;
  Buffer<double> start_;
  bool negative_coupling_ = false;
  double rows_time_ = never;
  double source_time_ = never;
};

// Whether any of the members has a trait: a flag in one of the groups of traits.hpp, or a predicate
// of DiscreteProblem.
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

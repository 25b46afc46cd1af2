// A set of problems that are used together: the members of an ensemble, or coupled fields.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "problem/statement.hpp"

namespace thetastep::detail {

// Holds the problems, and a pointer to the state of each. `Kind` is DiscreteProblem or
// AssembledProblem. The problems never move in memory, so they can be referred to by address.
template <class Kind>
class ProblemSetOf {
 public:
  // Makes an empty set with room for `count` problems. `names` lists the coupled fields, and is
  // empty for independent problems.
  ProblemSetOf(std::span<const std::string> names, std::size_t count)
      : coupled_fields_(
            std::make_unique<CoupledFields>(CoupledFields{{names.begin(), names.end()}})) {
    problems_.reserve(count);
    coupled_fields_->states.resize(count);
  }
  // Makes the problems of a statement, and allocates a state for each.
  ProblemSetOf(const Statement& statement, const Space& space, const std::string& label = {},
               bool observed = false)
      : ProblemSetOf(statement.names, statement.problems.size()) {
    for (const Problem& problem : statement.problems) add(problem, space, label, observed);
    const std::size_t vertices = problems_[0].mesh().vertices();
    own_states_.resize(size() * vertices);
    for (std::size_t m = 0; m < size(); ++m) place_state(m, &own_states_[m * vertices]);
  }

  Kind& add(const Problem& problem, const Space& space, const std::string& label,
            bool observed = false) {
    const std::size_t field = size();
    Kind& discrete =
        coupled() ? problems_.emplace_back(problem, space,
                                           label + field_label(coupled_fields_->names[field]),
                                           observed, FieldIndex{coupled_fields_.get(), field})
                  : problems_.emplace_back(problem, space, label, observed);
    coupled_fields_->problems.push_back(&discrete);
    states_.push_back(nullptr);
    return discrete;
  }
  // Sets where the state of problem m lies. The set borrows that memory.
  void place_state(std::size_t m, double* vertices) {
    states_[m] = vertices;
    coupled_fields_->states[m] = state(m);
  }

  [[nodiscard]] bool coupled() const { return !coupled_fields_->names.empty(); }
  [[nodiscard]] std::size_t size() const { return problems_.size(); }
  [[nodiscard]] std::span<Kind> all() { return problems_; }
  Kind& operator[](std::size_t m) { return problems_[m]; }
  const Kind& operator[](std::size_t m) const { return problems_[m]; }
  [[nodiscard]] std::span<double* const> states() const { return states_; }
  [[nodiscard]] std::span<double> state(std::size_t m) const {
    return {states_[m], problems_[m].mesh().vertices()};
  }

  // Sets the vertices of each state that are not unknowns, such as Dirichlet nodes, for time `t`.
  void complete(double t) const {
    for (std::size_t m = 0; m < size(); ++m) problems_[m].complete(t, state(m));
  }
  // Sets the states from values at the nodes. Those of problem m start at u[m * pitch].
  void take(const double* u, std::size_t pitch) const {
    for (std::size_t m = 0; m < size(); ++m) problems_[m].take({u + m * pitch, nodes()}, state(m));
  }
  // Writes the states as values at the nodes, one problem after another.
  void show(std::span<double> u) const {
    for (std::size_t m = 0; m < size(); ++m)
      problems_[m].mesh().show(state(m), u.subspan(m * nodes(), nodes()));
  }
  [[nodiscard]] std::vector<double> shown() const {
    std::vector<double> u = zeros(size() * nodes());
    show(u);
    return u;
  }
  [[nodiscard]] std::size_t nodes() const { return problems_[0].mesh().x().size(); }

 private:
  std::unique_ptr<CoupledFields> coupled_fields_;
  std::vector<Kind> problems_;
  std::vector<double*> states_;
  Buffer<double> own_states_;
};

using ProblemSet = ProblemSetOf<AssembledProblem>;

// Throws for any fault in the statement that can be found without choosing a time.
void check(const Statement& statement);

}  // namespace thetastep::detail

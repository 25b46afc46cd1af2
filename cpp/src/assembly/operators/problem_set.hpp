// Some rods that are used together: members of an ensemble, or coupled fields.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "problem/statement.hpp"

namespace thetastep::detail {

// `Kind` is Rod or Assembly. The rods never move.
template <class Kind>
class RodsOf {
 public:
  // `names` is empty unless they are coupled.
  RodsOf(std::span<const std::string> names, std::size_t count)
      : company_(std::make_unique<Company>(Company{{names.begin(), names.end()}})) {
    rods_.reserve(count);
    company_->states.resize(count);
  }
  // With states of their own.
  RodsOf(const Statement& statement, const Space& space, const std::string& label = {},
         bool observed = false)
      : RodsOf(statement.names, statement.problems.size()) {
    for (const Problem& problem : statement.problems) add(problem, space, label, observed);
    const std::size_t vertices = rods_[0].mesh().vertices();
    own_states_.resize(size() * vertices);
    for (std::size_t m = 0; m < size(); ++m) place_state(m, &own_states_[m * vertices]);
  }

  Kind& add(const Problem& problem, const Space& space, const std::string& label,
            bool observed = false) {
    const std::size_t field = size();
    Kind& rod =
        coupled() ? rods_.emplace_back(problem, space, label + field_label(company_->names[field]),
                                       observed, Seat{company_.get(), field})
                  : rods_.emplace_back(problem, space, label, observed);
    company_->rods.push_back(&rod);
    states_.push_back(nullptr);
    return rod;
  }
  void place_state(std::size_t m, double* vertices) {
    states_[m] = vertices;
    company_->states[m] = state(m);
  }

  [[nodiscard]] bool coupled() const { return !company_->names.empty(); }
  [[nodiscard]] std::size_t size() const { return rods_.size(); }
  [[nodiscard]] std::span<Kind> all() { return rods_; }
  Kind& operator[](std::size_t m) { return rods_[m]; }
  const Kind& operator[](std::size_t m) const { return rods_[m]; }
  [[nodiscard]] std::span<double* const> states() const { return states_; }
  [[nodiscard]] std::span<double> state(std::size_t m) const {
    return {states_[m], rods_[m].mesh().vertices()};
  }

  void complete(double t) const {
    for (std::size_t m = 0; m < size(); ++m) rods_[m].complete(t, state(m));
  }
  // `u` has the nodes of one rod after another, `pitch` apart.
  void take(const double* u, std::size_t pitch) const {
    for (std::size_t m = 0; m < size(); ++m) rods_[m].take({u + m * pitch, nodes()}, state(m));
  }
  void show(std::span<double> u) const {
    for (std::size_t m = 0; m < size(); ++m)
      rods_[m].mesh().show(state(m), u.subspan(m * nodes(), nodes()));
  }
  [[nodiscard]] std::vector<double> shown() const {
    std::vector<double> u = zeros(size() * nodes());
    show(u);
    return u;
  }
  [[nodiscard]] std::size_t nodes() const { return rods_[0].mesh().x().size(); }

 private:
  std::unique_ptr<Company> company_;
  std::vector<Kind> rods_;
  std::vector<double*> states_;
  Buffer<double> own_states_;
};

using Rods = RodsOf<Assembly>;

// Throws for all that is wrong with it at any time.
void check(const Statement& statement);

}  // namespace thetastep::detail

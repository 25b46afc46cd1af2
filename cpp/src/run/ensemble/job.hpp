// The members of a run, how they are grouped, and the array that receives their outputs.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <span>
#include <string>

#include "problem/statement.hpp"
#include "run/setup/plan.hpp"

namespace thetastep::detail {

// An Ensemble whose members may be coupled fields.
struct Members {
  std::size_t size;
  std::function<Statement(std::size_t member)> member;
  bool lockstep = false;  // Whether they share a function that is called, and so must keep in step.
  // If these members are part of a larger ensemble, these give the number of the first member in
  // that ensemble, and its size.
  std::size_t first_number = 0;
  std::size_t whole_size = 0;
  bool judges_grid = true;  // Whether to warn of a grid that is too coarse.
};

// All that the groups of one run share.
struct Job {
  // It borrows all its arguments. `first` is the first member.
  Job(const Plan& run_plan, const Members& members, const Statement& first, bool names_members);

  // Whether each step must solve a linear system.
  [[nodiscard]] bool solves() const;
  // Whether members lie side by side in the lanes of a vector, wherever they fit.
  [[nodiscard]] bool side_by_side() const;
  // The number of members that take their steps together. It depends on nothing but the job, so
  // that the results are the same on any number of threads.
  [[nodiscard]] std::size_t group_size() const;

  [[nodiscard]] std::size_t fields_each() const { return std::max<std::size_t>(fields.size(), 1); }
  // Throws unless the member has the nodes and the fields of the first.
  [[nodiscard]] Statement statement(std::size_t member) const;
  [[nodiscard]] std::string label(std::size_t member) const;
  // The outputs of a field, where the fields of all members are counted one after another.
  [[nodiscard]] double* rows_of(std::size_t field) const {
    return &out[field * rows() * positions];
  }
  // A single run has room to append the state at its event.
  [[nodiscard]] std::size_t rows() const {
    return plan.times.size() + (plan.has_event() && !named ? 1 : 0);
  }

  const Plan& plan;
  const Members& ensemble;
  std::span<const std::string> fields;  // The names of coupled fields, and otherwise empty.
  bool named;                           // Whether messages name the member.
  std::size_t nodes;
  std::size_t positions;
  // The next two are found from the first member, which stands for all.
  bool uses_newton;
  bool own_timing;  // Whether a function of time may differ from member to member.
  std::span<double> out;
  std::span<double> reached;
};

}  // namespace thetastep::detail

// Writes the outputs of a run into the array of results.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "assembly/operators/problem_set.hpp"
#include "run/setup/plan.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// Samples the states of a set of problems at the output positions, one output time after another.
class Recorder {
 public:
  // For each problem, `out` has room for `rows` outputs of `positions` values.
  Recorder(const Plan& plan, const ProblemSet& problems, double* out, std::size_t rows,
           std::size_t positions, ThreadPool& pool)
      : plan_(plan),
        problems_(problems),
        out_(out),
        rows_(rows),
        positions_(positions),
        pool_(pool) {}
  // Finds the cells of `x_eval` on a problem's mesh. It must be called for each problem in turn.
  void locate(const DiscreteProblem& problem);

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t positions() const { return positions_; }
  [[nodiscard]] double* row(std::size_t m, std::size_t output) const {
    return out_ + (m * rows_ + output) * positions_;
  }

  // Records the present states as the next output.
  void record();

  // The next two functions serve outputs that the steps do not land on.
  //
  // Fills `row` with the contribution of the unknowns alone, as if the Dirichlet values were 0.
  // This overwrites the vertices of `state` that are not unknowns.
  void sample_unknowns(std::size_t m, std::span<double> state, double* row);
  // Finishes the next `outputs` rows, which the caller has filled with the contribution of the
  // unknowns. Adds the contribution of the Dirichlet values at each output time, and counts the
  // rows as recorded.
  void complete_rows(std::size_t outputs);

 private:
  // The weight with which the Dirichlet value at one end enters one output position.
  struct Share {
    std::size_t problem, side, position;
    double weight;
  };

  // Returns a state as u at the nodes. The span is valid until the next call.
  [[nodiscard]] std::span<const double> shown(std::size_t m, std::span<const double> state);
  void sample(std::size_t m, std::span<const double> state, double* row);
  void find_shares_of_ends();

  const Plan& plan_;
  const ProblemSet& problems_;
  double* out_;
  std::size_t rows_, positions_;
  ThreadPool& pool_;
  std::size_t count_ = 0;
  std::vector<CellPosition> places_;  // The places of x_eval, for one problem after another.
  Buffer<double> shown_;
  bool knows_shares_ = false;
  std::vector<Share> shares_;
  std::vector<double> values_;
};

}  // namespace thetastep::detail

// Writes the outputs of some rods, one after another.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "assembly/operators/problem_set.hpp"
#include "run/setup/plan.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

class Recorder {
 public:
  // `out` has `rows` of `positions` for each rod.
  Recorder(const Plan& plan, const ProblemSet& problems, double* out, std::size_t rows,
           std::size_t positions, ThreadPool& pool)
      : plan_(plan),
        problems_(problems),
        out_(out),
        rows_(rows),
        positions_(positions),
        pool_(pool) {}
  // For each rod in turn.
  void locate(const DiscreteProblem& problem);

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t positions() const { return positions_; }
  [[nodiscard]] double* row(std::size_t m, std::size_t output) const {
    return out_ + (m * rows_ + output) * positions_;
  }

  // The states as they are.
  void record();

  // The rest is for outputs that steps do not land on. This gives a row for the unknowns of a state
  // alone, and changes its other vertices.
  void sample_unknowns(std::size_t m, std::span<double> state, double* row);
  // Counts rows that have been filled so, and adds what the held ends have at their times.
  void complete_rows(std::size_t outputs);

 private:
  struct Share {
    std::size_t problem, side, position;
    double weight;
  };

  // Returns a state as u at the nodes. That lasts until the next call.
  [[nodiscard]] std::span<const double> shown(std::size_t m, std::span<const double> state);
  void sample(std::size_t m, std::span<const double> state, double* row);
  void find_shares_of_ends();

  const Plan& plan_;
  const ProblemSet& problems_;
  double* out_;
  std::size_t rows_, positions_;
  ThreadPool& pool_;
  std::size_t count_ = 0;
  std::vector<CellPosition> places_;  // of x_eval, for each rod
  Buffer<double> shown_;
  bool knows_shares_ = false;
  std::vector<Share> shares_;
  std::vector<double> values_;
};

}  // namespace thetastep::detail

// Compiles the expressions of stencils into a program, which computes a few values for every row of
// a group of problems, in any Ordering. Each of a row's values belongs to one band, such as a
// diagonal of a matrix.
//
// All the inner rows share one expression for each band, which the kernels evaluate over whole
// arrays. The rows at the ends and at contacts, called edge rows, have their own expressions, whose
// values then overwrite those entries.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "assembly/terms/graph_stencil.hpp"
#include "formula/program.hpp"

namespace thetastep::detail {

// Lists the stencils that are needed to describe all the rows. An empty entry for the inner rows
// comes first, if there are any. The edge unknowns follow in order: `depth` of them at each end and
// on each side of a contact.
std::vector<std::optional<std::size_t>> distinct_stencils(const DiscreteProblem& problem,
                                                          std::size_t depth);

// The compiled expressions of the inner rows, the edge rows and the figures.
class StencilProgram {
 public:
  // The expressions to compile.
  struct Rows {
    std::size_t bands;
    std::span<const std::optional<std::size_t>> stencils;
    std::vector<Expr> values{};   // `bands` expressions for each stencil
    std::vector<Expr> figures{};  // further results, each a single number for each problem
  };

  // The graph and the neighbours must outlive the program.
  StencilProgram(StencilGraph& graph, Rows rows, const Neighbours* neighbours = nullptr);

  // The number of doubles in the output. The bands are interleaved as band_entry() describes.
  [[nodiscard]] std::size_t bands() const { return bands_; }
  [[nodiscard]] std::size_t size() const { return graph_.ordering.rows() * bands_ * lanes; }
  // Fills `out` without allocating. `again` says that `out` holds an earlier result, whose constant
  // bands are then left as they are.
  void run(double t, double* out, bool again = false, Program::States states = {});
  // Computes only the edge rows and the figures, and leaves the inner rows as they are.
  void run_ends(double t, double* out, Program::States states);
  // The value of figure `i` in the last run.
  [[nodiscard]] double figure(std::size_t i, std::size_t lane) const {
    return single(edge_slots_.size() * bands_ + i, lane);
  }
  // Whether `inputs` are the only things that can change the results from one run to the next.
  [[nodiscard]] bool runs_only_on(std::span<const Expr> inputs) const;
  // Whether the figures and the edge rows were all finite in the last run.
  [[nodiscard]] bool ends_finite() const;
  [[nodiscard]] const Expr& inner(std::size_t band) const { return values_[band]; }
  [[nodiscard]] std::size_t end_slot(std::size_t side) const {
    return side == 0 ? edge_slots_.front() : edge_slots_.back();
  }

 private:
  void write_ends(double* out) const;
  // The result of expression `i` of those that follow the inner row in `values_`.
  [[nodiscard]] double single(std::size_t i, std::size_t lane) const {
    return program_ ? program_->single(i, lane) : values_[bands_ + i].value;
  }

  const StencilGraph& graph_;
  std::size_t bands_;
  std::vector<std::size_t> edge_slots_;
  std::vector<Expr> values_;        // the inner row, then each edge's row, then the figures
  std::optional<Program> program_;  // empty if all the expressions are constants
};

}  // namespace thetastep::detail

// Some values for every row of some rods, as a program that fills arrays in any ordering.
//
// The inner rows are one expression, evaluated by the kernels. The rows at the ends and at contacts
// have their own, which are written over them.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "assembly/terms/graph_stencil.hpp"
#include "formula/program.hpp"

namespace thetastep::detail {

// The sites that stand for all rows: the inner one, if there is any, and then in order `depth` at
// each end and on each side of a contact.
std::vector<std::optional<std::size_t>> distinct_stencils(const DiscreteProblem& problem,
                                                          std::size_t depth);

class StencilProgram {
 public:
  struct Rows {
    std::size_t bands;
    std::span<const std::optional<std::size_t>> stencils;
    std::vector<Expr> values{};   // `bands` for each site
    std::vector<Expr> figures{};  // one number for each rod
  };

  // The graph and the neighbours must outlive the program.
  StencilProgram(StencilGraph& graph, Rows rows, const Neighbours* neighbours = nullptr);

  // In doubles. The bands take turns row by row.
  [[nodiscard]] std::size_t size() const { return graph_.ordering.rows() * bands_ * lanes; }
  // Allocates nothing. With `again`, `out` holds an earlier result, whose constant bands are left
  // as they are.
  void run(double t, double* out, bool again = false, Program::States states = {});
  // Leaves the inner rows as they are.
  void run_ends(double t, double* out, Program::States states);
  // As of the last run.
  [[nodiscard]] double figure(std::size_t i, std::size_t lane) const {
    return single(edge_slots_.size() * bands_ + i, lane);
  }
  // Whether its values change from run to run only with these inputs.
  [[nodiscard]] bool runs_only_on(std::span<const Expr> inputs) const;
  // Whether the figures and the rows at the ends are finite.
  [[nodiscard]] bool ends_finite() const;
  [[nodiscard]] const Expr& inner(std::size_t band) const { return values_[band]; }
  [[nodiscard]] std::size_t end_slot(std::size_t side) const {
    return side == 0 ? edge_slots_.front() : edge_slots_.back();
  }

 private:
  void write_ends(double* out) const;
  // One of the values after the inner row.
  [[nodiscard]] double single(std::size_t i, std::size_t lane) const {
    return program_ ? program_->single(i, lane) : values_[bands_ + i].value;
  }

  const StencilGraph& graph_;
  std::size_t bands_;
  std::vector<std::size_t> edge_slots_;
  std::vector<Expr> values_;        // the inner row, then each edge's row, then the figures
  std::optional<Program> program_;  // none if all are constants
};

}  // namespace thetastep::detail

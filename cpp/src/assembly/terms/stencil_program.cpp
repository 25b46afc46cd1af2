// Chooses the stencils that describe all rows, and runs their program.

#include "assembly/terms/stencil_program.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace thetastep::detail {
namespace {

auto fetcher(const StencilGraph& stencils, double t) {
  return [&stencils, t](std::uint32_t input, std::size_t first, std::span<double> out) {
    input == 0 ? static_cast<void>(std::ranges::fill(out, t))
               : stencils.gathers[input](stencils, first, out);
  };
}

}  // namespace

std::vector<std::optional<std::size_t>> distinct_stencils(const DiscreteProblem& problem,
                                                          std::size_t depth) {
  const std::size_t unknowns = problem.size();
  std::vector<std::optional<std::size_t>> stencils;
  std::size_t next = 0;
  const auto add = [&](std::size_t first, std::size_t last) {
    next = std::max(next, first - std::min(first, depth - 1));
    for (; next < std::min(last + depth, unknowns); ++next) stencils.emplace_back(next);
  };
  add(0, 0);
  for (const ContactCell& contact_cell : problem.mesh().contact_cells()) {
    const std::size_t left = contact_cell.vertex - problem.first();
    add(left, left + (contact_cell.conductance > 0 ? 1 : 0));
  }
  add(unknowns - 1, unknowns - 1);
  if (stencils.size() < unknowns) stencils.emplace(stencils.begin());
  return stencils;
}

StencilProgram::StencilProgram(StencilGraph& graph, Rows rows, const Neighbours* neighbours)
    : graph_(graph), bands_(rows.bands), values_(std::move(rows.values)) {
  if (rows.stencils.front()) values_.insert(values_.begin(), bands_, 0);
  values_.insert(values_.end(), rows.figures.begin(), rows.figures.end());
  for (const auto& unknown : rows.stencils) {
    if (unknown) edge_slots_.push_back(graph.ordering.slot(*unknown));
  }
  if (std::ranges::all_of(values_, [](const Expr& value) { return value.graph == nullptr; }))
    return;
  const std::span all(values_);
  program_.emplace(graph.graph, all.first(bands_), all.subspan(bands_),
                   Program::Shape{graph.ordering.rows(), graph.problems.size() == 1, neighbours},
                   fetcher(graph, 0));
}

void StencilProgram::run(double t, double* out, bool again, Program::States states) {
  const std::size_t rows = graph_.ordering.rows();
  if (program_) {
    program_->run(fetcher(graph_, t), rows, out, again, states);
  } else {
    for (std::size_t i = 0; i < rows * bands_; ++i)
      std::fill_n(out + i * lanes, lanes, values_[i % bands_].value);
  }
  write_ends(out);
}

void StencilProgram::run_ends(double t, double* out, Program::States states) {
  if (program_) program_->run(fetcher(graph_, t), 0, out, true, states);
  write_ends(out);
}

void StencilProgram::write_ends(double* out) const {
  const std::size_t used = graph_.ordering.width();
  for (std::size_t edge = 0; edge < edge_slots_.size(); ++edge) {
    const std::size_t slot = edge_slots_[edge];
    for (std::size_t band = 0; band < bands_; ++band) {
      double* const to = out + (slot / lanes * bands_ + band) * lanes + slot % lanes;
      for (std::size_t lane = 0; lane < used; ++lane) to[lane] = single(edge * bands_ + band, lane);
    }
  }
}

bool StencilProgram::runs_only_on(std::span<const Expr> inputs) const {
  std::vector<NodeId> results;
  for (const Expr& value : values_) {
    if (value.graph != nullptr) results.push_back(value.id);
  }
  return std::ranges::all_of(graph_.graph.needed_for(results), [&](NodeId id) {
    const Node& node = graph_.graph[id];
    return !node.on.run || (arity(node.op) > 0 && node.op != Op::call) ||
           std::ranges::find(inputs, id, &Expr::id) != inputs.end();
  });
}

bool StencilProgram::ends_finite() const {
  bool finite = true;
  for (std::size_t i = 0; i + bands_ < values_.size(); ++i) {
    for (std::size_t lane = 0; lane < graph_.problems.size(); ++lane)
      finite &= std::isfinite(single(i, lane));
  }
  return finite;
}

}  // namespace thetastep::detail

#include "assembly/residual/residual.hpp"

#include <algorithm>
#include <numeric>

#include "assembly/residual/half_cells.hpp"
#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/residual/row_checks.hpp"
#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

// Finds the slots of the two neighbours of each slot. A node at an end is its own neighbour on the
// outer side, and a slot of padding is its own neighbour on both sides.
Neighbours neighbours_of(const Ordering& ordering) {
  const std::size_t step = ordering.width();
  const std::size_t used = ordering.slots();
  const Buffer<std::size_t> slots = ordering.all_slots();
  Neighbours found;
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t first = 0; first < ordering.rows() * lanes; first += lanes) {
      poll_at(first + lanes - 1);
      std::array<std::size_t, lanes> row{};
      for (std::size_t lane = 0; lane < lanes; lane += step) {
        const std::size_t slot = first + lane;
        const std::size_t other = slot < used ? ordering.unknown(slot) + 2 * side - 1 : used;
        std::iota(&row[lane], &row[lane] + step, other < ordering.unknowns ? slots[other] : slot);
      }
      found.add_row(side, row);
    }
  }
  return found;
}

}  // namespace

Residual::Residual(std::span<DiscreteProblem* const> problems, const Ordering& ordering,
                   bool stored)
    : graph_(problems, ordering),
      neighbours_(neighbours_of(ordering)),
      loads_(problems, ordering),
      point_loads_(problems[0]->structure().has_points ? length() + lanes : 0),
      unknowns_(distinct_stencils(*problems[0], graph_.stencils.structure.deep_ends ? 2 : 1)),
      rates_(unknowns_.size()),
      calls_out_(std::ranges::any_of(problems, [](const DiscreteProblem* problem) {
        return problem->time_dependence().has_black_box ||
               std::ranges::any_of(problem->laws(), &Law::has_function);
      })) {
  graph_.stored = stored;
  point_loads_.fill(0);
  for (const Law& law : problems[0]->laws()) {
    has_rough_flux_ |= law.is_rough_flux();
    if (!law.is_rate()) continue;
    // Rough rates are solved for one node of one field at a time. That would pull apart fields that
    // move together, so a law that reads other fields counts as rough only if it has kinks.
    const bool rough = law.form.degree >= no_polynomial && (!law.form.others || law.form.kinks);
    has_rough_rates_ |= rough;
    has_rough_source_ |= rough && !law.at_an_end();
    has_poles_ |= law.form.poles;
  }
  stencils_.reserve(unknowns_.size());
  for (const auto& unknown : unknowns_) stencils_.emplace_back(graph_, unknown);
}

bool Residual::can_miss() const {
  return std::ranges::any_of(problems()[0]->laws(), can_hide_a_band);
}

bool Residual::can_fail() const {
  const auto needs_none = [](const End& end) {
    return end.kind == End::Kind::none && !end.axis && !end.opened;
  };
  return std::ranges::any_of(problems()[0]->laws(), can_be_unsound) ||
         (problems()[0]->structure().has_transport &&
          std::ranges::any_of(problems()[0]->ends(), needs_none));
}

const Expr& Residual::rate(std::size_t stencil) {
  std::optional<Expr>& known = rates_[stencil];
  return known ? *known : known.emplace(rate_at(stencils_[stencil]));
}

void Residual::add_row(Result result, std::size_t index, StencilProgram::Rows& rows) {
  const StateStencil& stencil = stencils_[index];
  std::vector<Expr>& row = rows.values;
  const auto laws = problems()[0]->laws();
  const auto for_each_end = [&](const auto& visit) {
    for (std::size_t side = 0; side < 2; ++side) {
      if (stencil.is_nearest(side)) visit(side);
    }
  };
  switch (result) {
    case rates:
      return row.push_back(rate(index));
    case amounts:
    case capacity:
      return row.push_back(stored_at(stencil, result == capacity));
    case matrix:
      for (const Expr& entry : matrix_row(stencil, rate(index), graph_)) row.push_back(entry);
      return;
    case node_rates:
    case node_slopes: {
      if (!unknowns_[index] && !has_rough_source_ && !has_rough_flux_)
        return row.resize(row.size() + 1);
      const StateStencil apart(graph_, unknowns_[index], /*apart=*/true);
      const Expr own = node_rate(apart);
      return row.push_back(result == node_rates ? own : apart.tangent(own)[by_own]);
    }
    case missed_rates:
      return row.push_back(missed_rate(stencil));
    case poles:
      return row.push_back(crosses_a_pole(stencil));
    case coefficients:
      for (std::size_t side = 0; side < 2; ++side) {
        const bool has = stencil.has(side);
        row.push_back(has ? stencil.field(Coefficient::diffusion, side) : 0);
        row.push_back(has ? absolute(stencil.field(Coefficient::velocity, side)) +
                                stencil.carried(side).speed
                          : 0);
      }
      row.push_back(capacity_at(stencil));
      return for_each_end(
          [&](std::size_t side) { rows.figures.push_back(carried_in_at(stencil, side)); });
    case responses:
      row.emplace_back(0);
      return for_each_end([&](std::size_t side) {
        for (const Expr& figure : end_responses(stencil, side)) rows.figures.push_back(figure);
      });
    case halves:
      for (const Expr& band : half_cells(stencil)) row.push_back(band);
      return;
    default:
      for (const Law& law : laws) {
        if (!law.at_an_end()) row.push_back(fault_at(stencil, law, {}, result == values, graph_));
      }
      for_each_end([&](std::size_t side) {
        for (const Law& law : laws)
          rows.figures.push_back(fault_at(stencil, law, side, result == values, graph_));
        rows.figures.push_back(unmet_inflow(stencil, side));
      });
  }
}

StencilProgram::Rows Residual::cross_rows() {
  std::vector<std::vector<Expr>> by_stencil(stencils_.size());
  for (const std::size_t field : problems()[0]->other_fields()) {
    std::vector<std::array<Expr, 4>> found;
    found.reserve(stencils_.size());
    for (std::size_t i = 0; i < stencils_.size(); ++i)
      found.push_back(cross_row(stencils_[i], rate(i), field, graph_));
    for (const auto kind : {OffDiagonalBand::lower, OffDiagonalBand::sum, OffDiagonalBand::upper,
                            OffDiagonalBand::capacity}) {
      if (std::ranges::all_of(found, [&](const auto& own) { return own[kind].is(0); })) continue;
      off_diagonals_.push_back({field, kind});
      for (std::size_t i = 0; i < stencils_.size(); ++i) by_stencil[i].push_back(found[i][kind]);
    }
  }
  StencilProgram::Rows rows{off_diagonals_.size(), unknowns_};
  for (const auto& own : by_stencil) rows.values.insert(rows.values.end(), own.begin(), own.end());
  return rows;
}

std::span<const Residual::OffDiagonalBand> Residual::off_diagonals() {
  if (!problems()[0]->other_fields().empty()) program(cross);
  return off_diagonals_;
}

bool Residual::has_constant_matrix() {
  const std::array given{graph_.read(evaluation_point().mass), graph_.read(evaluation_point().tau)};
  return program(matrix).runs_only_on(given) &&
         (off_diagonals().empty() || program(cross).runs_only_on(given));
}

StencilProgram& Residual::program(Result result) {
  std::optional<StencilProgram>& known = programs_[result];
  if (known) return *known;
  if (result == cross) return known.emplace(graph_.stencils, cross_rows(), &neighbours_);
  StencilProgram::Rows rows{0, unknowns_};
  for (std::size_t stencil = 0; stencil < stencils_.size(); ++stencil)
    add_row(result, stencil, rows);
  rows.bands = rows.values.size() / stencils_.size();
  return known.emplace(graph_.stencils, std::move(rows), &neighbours_);
}

void Residual::move_to(double t) {
  EvaluationPoint& now = evaluation_point();
  now.t = now.storage_time = t;
  set_points([&](std::size_t member, std::size_t point) {
    const DiscreteProblem& problem = *problems()[member];
    double value = 0;
    problem.labelled([&] { value = problem.points().values[point].at(t); });
    return value;
  });
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const bool spare = lane >= problems().size();
    for (std::size_t side = 0; side < 2; ++side) {
      for (std::size_t role = 0; role < 3; ++role) {
        PerLane& found = now.ends[side][role];
        if (spare) {
          found[lane] = found[lane - 1];
          continue;
        }
        const DiscreteProblem& problem = *problems()[lane];
        problem.labelled([&] { found[lane] = problem.ends()[side].signals()[role]->at(t); });
      }
    }
  }
}

void Residual::evaluate(Result result, const double* u, double* out, const double* second) {
  StencilProgram& own = program(result);
  EvaluationPoint& now = evaluation_point();
  for (std::size_t m = 0; calls_out_ && m < problems().size(); ++m) {
    for (const Coefficient which : varying_coefficients) {
      if (problems()[m]->field(which).formula() == nullptr) problems()[m]->sample(which, now.t);
    }
  }
  now.states = {u, second, point_loads_.data(), fields_};
  const FlushToZero flush(!calls_out_);
  if (now.only_ends) return own.run_ends(now.t, out, now.states);
  own.run(now.t, out, false, now.states);
  // Set the padding of each band to 0.
  const std::size_t used = ordering().slots() % lanes;
  const std::size_t bands = own.bands();
  for (std::size_t band = 0; used > 0 && band < bands; ++band)
    std::fill_n(out + own.size() - (band + 1) * lanes + used, lanes - used, 0);
}

void Residual::forget() {
  for (auto& [name, reader] : graph_.readers) reader.forget();
}

}  // namespace thetastep::detail

#include "assembly/operators/term.hpp"

#include <algorithm>
#include <cmath>

#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {
namespace {

bool varies(Term::Kind kind, const TimeDependence& time) {
  return kind == Term::Kind::source ? time.source_varies
                                    : kind == Term::Kind::transport && time.operator_varies;
}

}  // namespace

Term::Term(Kind kind, std::span<DiscreteProblem* const> problems, const Ordering& ordering,
           Fields fields)
    : kind_(kind),
      stencils_(problems, ordering, fields == Fields::formulas,
                !varies(kind, problems[0]->time_dependence())),
      program_(compiled()) {
  // The steppers evaluate formulas, and need to scan the rows for values that are not finite only
  // if a formula depends on position. Any other coefficient has been checked when it was sampled,
  // or has the same value at the ends, which are always checked. If such rows overflow all the
  // same, the solution overflows too, and that is reported.
  scans_rows_ =
      fields == Fields::samples || std::ranges::any_of(coefficients(), [&](Coefficient which) {
        const Formula* formula = problems[0]->field(which).formula();
        return formula != nullptr && formula->on().place;
      });
}

StencilProgram Term::compiled() {
  const bool transport = kind_ == Kind::transport;
  const auto stencils =
      distinct_stencils(*stencils_.problems[0], transport && stencils_.structure.deep_ends ? 2 : 1);
  StencilProgram::Rows rows{bands(), stencils};
  rows.values.reserve(bands() * (stencils.size() + 1) + 2 * end_figures);
  rows.figures.resize(transport ? 2 * end_figures : 0);
  for (const auto& unknown : stencils) {
    const GraphStencil stencil(stencils_, unknown);
    if (kind_ == Kind::source) {
      rows.values.push_back(load(stencil));
    } else if (kind_ == Kind::mass) {
      for (const Expr& coupling : mass_row(stencil)) rows.values.push_back(coupling);
    } else {
      OperatorRow own = operator_row(stencil);
      for (std::size_t side = 0; side < 2; ++side) {
        if (stencil.is_nearest(side))
          std::ranges::copy(close_end(stencil, side, own), &rows.figures[side * end_figures]);
      }
      rows.values.insert(rows.values.end(), {own.couplings[0], own.sum, own.couplings[1]});
    }
  }
  return {stencils_, std::move(rows)};
}

std::size_t Term::size() const {
  return program_.size() + (kind_ == Kind::transport ? 4 * lanes : 0);
}

std::span<const Coefficient> Term::coefficients() const {
  static constexpr std::array source{Coefficient::source};
  if (kind_ == Kind::source) return source;
  return std::span(operator_coefficients).first(kind_ == Kind::transport ? 3 : 0);
}

// Writes the factors of the ends, and couples the end rows to the boundary values.
void Term::finish_ends(double* out) const {
  const bool side_by_side = stencils_.ordering.kind == Ordering::Kind::side_by_side;
  for (std::size_t side = 0; side < 2; ++side) {
    const std::size_t figures = side * end_figures;
    double* const factors = out + size() - (2 - side) * 2 * lanes;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      factors[lane] = program_.figure(figures, lane);
      factors[lanes + lane] = program_.figure(figures + 1, lane);
    }
    if (stencils_.structure.periodic) continue;
    double* const outer = out + band_entry<3>(program_.end_slot(side), 2 * side);
    for (std::size_t lane = 0; lane < (side_by_side ? lanes : 1); ++lane) {
      const DiscreteProblem& problem =
          *stencils_.problems[std::min(lane, stencils_.problems.size() - 1)];
      outer[lane] = EndTerm<double>({factors[lane], 0}, {0, 0, problem.transfer(side)}).coupling;
    }
  }
}

void Term::evaluate(double t, double* out, bool again) {
  const auto sample = [&](bool all) {
    for (DiscreteProblem* problem : stencils_.problems) {
      for (const Coefficient which : coefficients()) {
        if (all || problem->field(which).formula() == nullptr) problem->sample(which, t);
      }
    }
  };
  sample(!stencils_.inlines_formulas);
  program_.run(t, out, again);
  if (kind_ == Kind::transport) finish_ends(out);
  if (kind_ == Kind::mass) return;
  const bool rows_finite = !scans_rows_ || kernels().all_finite(out, size());
  // Sampling checks each coefficient, so it throws an error that names the one at fault, if any is.
  if (!rows_finite || !program_.ends_finite()) sample(true);
  for (std::size_t lane = 0; kind_ == Kind::transport && lane < stencils_.problems.size(); ++lane) {
    check_operator(lane, t, rows_finite ? std::span<const double>() : std::span(out, size()));
  }
}

// Throws if an end has the wrong kind of condition for the flow, or if the lane has an entry in
// `suspect` that is not finite. `suspect` is empty if all entries are known to be finite.
void Term::check_operator(std::size_t lane, double t, std::span<const double> suspect) const {
  DiscreteProblem& problem = *stencils_.problems[lane];

  const bool flow_varies = problem.field(Coefficient::diffusion).varies() ||
                           problem.field(Coefficient::velocity).varies() ||
                           problem.has_law_of_flow();
  try {
    for (const End& end : problem.ends()) {
      const auto figure = [&](std::size_t i) {
        return program_.figure(end.side * end_figures + i, lane);
      };
      end.require_fit({figure(2), figure(3), figure(4), figure(5), flow_varies,
                       problem.law(Coefficient::diffusion) != nullptr});
    }
    for (std::size_t i = lane; i < suspect.size(); i += stencils_.problems.size() > 1 ? lanes : 1) {
      if (std::isfinite(suspect[i])) continue;
      refuse(
          "The coefficients overflow on this grid: diffusion / (capacity h^2) or its like is not "
          "finite. Choose units that bring them nearer to 1.");
    }
  } catch (const InvalidArgument& error) {
    refuse(problem.label(), problem.time_dependence().operator_varies ? text("At t=", t, ": ") : "",
           error.what());
  }
}

}  // namespace thetastep::detail

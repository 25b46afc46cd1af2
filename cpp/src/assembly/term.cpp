#include "assembly/term.hpp"

#include <algorithm>
#include <cmath>

#include "assembly/operator_row.hpp"

namespace thetastep::detail {
namespace {

bool varies(Term::Kind kind, const Traits& traits) {
  return kind == Term::Kind::source ? traits.source_varies
                                    : kind == Term::Kind::transport && traits.operator_varies;
}

auto fetcher(const SiteGraph& sites, double t) {
  return [&sites, t](std::uint32_t input, std::size_t first, std::span<double> out) {
    input == 0 ? static_cast<void>(std::ranges::fill(out, t))
               : sites.gathers[input](sites, first, out);
  };
}

}  // namespace

Term::Term(Kind kind, std::span<Rod* const> rods, const Ordering& ordering, Fields fields)
    : kind_(kind),
      sites_(rods, ordering, fields == Fields::formulas, !varies(kind, rods[0]->traits())) {
  // The steppers need not look through rows whose fields have been checked or are the same as at
  // the ends. Should such rows overflow, so does the solution.
  scans_rows_ =
      fields == Fields::samples || std::ranges::any_of(coefficients(), [&](Coefficient which) {
        const Formula* formula = rods[0]->field(which).formula();
        return formula != nullptr && formula->on().place;
      });
  const std::size_t n = ordering.unknowns;
  const std::size_t depth = kind == Kind::transport && sites_.traits.deep_ends ? 2 : 1;
  std::vector<Expr> ends(kind == Kind::transport ? 2 * end_figures : 0);
  values_.reserve(bands() * (1 + 2 * depth) + ends.size());
  n > 2 * depth ? append_row({}, values_, ends) : values_.resize(bands());
  for (std::size_t i = 0; i < n; i = i + 1 == depth ? std::max(depth, n - depth) : i + 1) {
    edge_slots_.push_back(ordering.slot(i));
    append_row(i, values_, ends);
  }
  values_.insert(values_.end(), ends.begin(), ends.end());
  if (std::ranges::all_of(values_, [](const Expr& value) { return value.graph == nullptr; }))
    return;
  const std::span all(values_);
  program_.emplace(sites_.graph, all.first(bands()), all.subspan(bands()), ordering.rows(),
                   fetcher(sites_, 0), rods.size() == 1);
}

void Term::append_row(std::optional<std::size_t> unknown, std::vector<Expr>& row,
                      std::vector<Expr>& ends) {
  const GraphSite site(sites_, unknown);
  if (kind_ == Kind::source) return row.push_back(load(site));
  if (kind_ == Kind::mass) {
    for (const Expr& coupling : mass_row(site)) row.push_back(coupling);
    return;
  }
  OperatorRow own = operator_row(site);
  for (std::size_t side = 0; side < 2; ++side) {
    if (unknown != side * (sites_.ordering.unknowns - 1)) continue;
    std::ranges::copy(close_end(site, side, own), &ends[side * end_figures]);
  }
  row.insert(row.end(), {own.couplings[0], own.sum, own.couplings[1]});
}

std::size_t Term::size() const {
  return (sites_.ordering.rows() * bands() + (kind_ == Kind::transport ? 4 : 0)) * lanes;
}

std::span<const Coefficient> Term::coefficients() const {
  static constexpr std::array source{Coefficient::source};
  if (kind_ == Kind::source) return source;
  return std::span(operator_coefficients).first(kind_ == Kind::transport ? 3 : 0);
}

// One of the values after the inner row.
double Term::single(std::size_t i, std::size_t lane) const {
  return program_ ? program_->single(i)[lane] : values_[bands() + i].value;
}

void Term::run(double t, double* out, bool again) {
  const std::size_t rows = sites_.ordering.rows();
  if (program_) {
    program_->run(fetcher(sites_, t), rows, out, again);
  } else {
    for (std::size_t i = 0; i < rows * bands(); ++i)
      std::fill_n(out + i * lanes, lanes, values_[i % bands()].value);
  }
  const std::size_t used = sites_.ordering.kind == Ordering::Kind::side_by_side ? lanes : 1;
  for (std::size_t edge = 0; edge < edge_slots_.size(); ++edge) {
    const std::size_t slot = edge_slots_[edge];
    for (std::size_t band = 0; band < bands(); ++band) {
      double* const to = out + (slot / lanes * bands() + band) * lanes + slot % lanes;
      for (std::size_t lane = 0; lane < used; ++lane)
        to[lane] = single(edge * bands() + band, lane);
    }
  }
}

// Writes the factors of the ends, and couples the end rows to the boundary values.
void Term::finish_ends(double* out) const {
  const bool side_by_side = sites_.ordering.kind == Ordering::Kind::side_by_side;
  for (std::size_t side = 0; side < 2; ++side) {
    const std::size_t figures = edge_slots_.size() * bands() + side * end_figures;
    double* const factors = out + size() - (2 - side) * 2 * lanes;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      factors[lane] = single(figures, lane);
      factors[lanes + lane] = single(figures + 1, lane);
    }
    if (sites_.traits.periodic) continue;
    double* const outer =
        out + band_entry<3>(side == 0 ? edge_slots_.front() : edge_slots_.back(), 2 * side);
    for (std::size_t lane = 0; lane < (side_by_side ? lanes : 1); ++lane) {
      outer[lane] =
          factors[lane] * sites_.rods[std::min(lane, sites_.rods.size() - 1)]->transfer(side);
    }
  }
}

void Term::evaluate(double t, double* out, bool again) {
  const auto sample = [&](bool all) {
    for (Rod* rod : sites_.rods) {
      for (const Coefficient which : coefficients()) {
        if (all || rod->field(which).formula() == nullptr) rod->sample(which, t);
      }
    }
  };
  sample(!sites_.inlines_formulas);
  run(t, out, again);
  if (kind_ == Kind::transport) finish_ends(out);
  if (kind_ == Kind::mass) return;
  bool finite = !scans_rows_ || std::isfinite(kernels().largest(out, size()));
  const bool rows_finite = finite;
  for (std::size_t i = 0; i + bands() < values_.size(); ++i) {
    for (std::size_t lane = 0; lane < sites_.rods.size(); ++lane)
      finite &= std::isfinite(single(i, lane));
  }
  if (!finite) sample(true);  // which names the field at fault, if there is one
  for (std::size_t lane = 0; kind_ == Kind::transport && lane < sites_.rods.size(); ++lane) {
    check_operator(lane, t, rows_finite ? std::span<const double>() : std::span(out, size()));
  }
}

// `suspect` is empty if all its values are known to be finite.
void Term::check_operator(std::size_t lane, double t, std::span<const double> suspect) const {
  Rod& rod = *sites_.rods[lane];
  rod.operator_time = t;
  const bool flow_varies =
      rod.field(Coefficient::diffusion).varies() || rod.field(Coefficient::velocity).varies();
  try {
    for (const End& end : rod.ends()) {
      const auto figure = [&](std::size_t i) {
        return single(edge_slots_.size() * bands() + end.side * end_figures + i, lane);
      };
      end.require_fit({figure(2), figure(3), figure(4), figure(5), flow_varies});
    }
    for (std::size_t i = lane; i < suspect.size(); i += sites_.rods.size() > 1 ? lanes : 1) {
      if (std::isfinite(suspect[i])) continue;
      refuse(
          "The coefficients overflow on this grid: diffusion / (capacity h^2) or its like is not "
          "finite. Choose units that bring them nearer to 1.");
    }
  } catch (const InvalidArgument& error) {
    refuse(rod.label(), rod.traits().operator_varies ? text("At t=", t, ": ") : "", error.what());
  }
}

}  // namespace thetastep::detail

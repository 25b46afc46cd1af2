#include "assembly/residual/residual.hpp"

#include <algorithm>
#include <numeric>

#include "assembly/residual/half_cells.hpp"
#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/residual/row_checks.hpp"
#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

// An end, and a slot that fills up a row, is its own neighbour.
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

Balance::Balance(std::span<Rod* const> rods, const Ordering& ordering, bool stored)
    : graph_(rods, ordering),
      neighbours_(neighbours_of(ordering)),
      loads_(rods, ordering),
      point_loads_(rods[0]->traits().has_points ? length() + lanes : 0),
      unknowns_(distinct_sites(*rods[0], graph_.sites.traits.deep_ends ? 2 : 1)),
      rates_(unknowns_.size()),
      calls_out_(std::ranges::any_of(rods, [](const Rod* rod) {
        return rod->traits().has_black_box || std::ranges::any_of(rod->laws(), &Law::has_function);
      })) {
  graph_.sites.traits.stored = stored;
  point_loads_.fill(0);
  for (const Law& law : rods[0]->laws()) {
    if (!law.is_rate()) continue;
    // Fields that move together along a smooth law would only be torn apart node by node.
    const bool rough = law.form.degree >= no_polynomial && (!law.form.others || law.form.kinks);
    has_rough_rates_ |= rough;
    has_rough_inside_ |= rough && !law.at_an_end();
    has_poles_ |= law.form.poles;
  }
  sites_.reserve(unknowns_.size());
  for (const auto& unknown : unknowns_) sites_.emplace_back(graph_, unknown);
}

bool Balance::can_miss() const { return std::ranges::any_of(rods()[0]->laws(), can_hide_a_band); }

bool Balance::can_fail() const {
  const auto needs_none = [](const End& end) {
    return end.kind == End::Kind::none && !end.axis && !end.opened;
  };
  return std::ranges::any_of(rods()[0]->laws(), can_be_unsound) ||
         (rods()[0]->traits().moves && std::ranges::any_of(rods()[0]->ends(), needs_none));
}

const Expr& Balance::rate(std::size_t site) {
  std::optional<Expr>& known = rates_[site];
  return known ? *known : known.emplace(rate_at(sites_[site]));
}

void Balance::add_row(Result result, std::size_t index, SiteProgram::Rows& rows) {
  const StateSite& site = sites_[index];
  std::vector<Expr>& row = rows.values;
  const auto laws = rods()[0]->laws();
  const auto for_each_end = [&](const auto& visit) {
    for (std::size_t side = 0; side < 2; ++side) {
      if (site.is_nearest(side)) visit(side);
    }
  };
  switch (result) {
    case rates:
      return row.push_back(rate(index));
    case amounts:
    case capacity:
      return row.push_back(stored_at(site, result == capacity));
    case matrix:
      for (const Expr& entry : matrix_row(site, rate(index), graph_)) row.push_back(entry);
      return;
    case own_rates:
      if (!unknowns_[index] && !has_rough_inside_) return row.resize(row.size() + 1);
      return row.push_back(rate_at(StateSite(graph_, unknowns_[index], /*apart=*/true)));
    case missed_rates:
      return row.push_back(missed_rate(site));
    case poles:
      return row.push_back(crosses_a_pole(site));
    case coefficients:
      for (std::size_t side = 0; side < 2; ++side) {
        const bool has = site.has(side);
        row.push_back(has ? site.field(Coefficient::diffusion, side) : 0);
        row.push_back(
            has ? absolute(site.field(Coefficient::velocity, side)) + site.carried(side).speed : 0);
      }
      row.push_back(capacity_at(site));
      return for_each_end(
          [&](std::size_t side) { rows.figures.push_back(carried_in_at(site, side)); });
    case halves:
      for (const Expr& band : half_cells(site)) row.push_back(band);
      return;
    default:
      for (const Law& law : laws) {
        if (!law.at_an_end()) row.push_back(fault_at(site, law, {}, result == values, graph_));
      }
      for_each_end([&](std::size_t side) {
        for (const Law& law : laws)
          rows.figures.push_back(fault_at(site, law, side, result == values, graph_));
        rows.figures.push_back(unmet_inflow(site, side));
      });
  }
}

SiteProgram::Rows Balance::cross_rows() {
  std::vector<std::vector<Expr>> by_site(sites_.size());
  for (const std::size_t field : rods()[0]->linked()) {
    std::vector<std::array<Expr, 4>> found;
    found.reserve(sites_.size());
    for (std::size_t i = 0; i < sites_.size(); ++i)
      found.push_back(cross_row(sites_[i], rate(i), field, graph_));
    for (const auto kind : {Crossing::lower, Crossing::sum, Crossing::upper, Crossing::capacity}) {
      if (std::ranges::all_of(found, [&](const auto& own) { return own[kind].is(0); })) continue;
      crossings_.push_back({field, kind});
      for (std::size_t i = 0; i < sites_.size(); ++i) by_site[i].push_back(found[i][kind]);
    }
  }
  SiteProgram::Rows rows{crossings_.size(), unknowns_};
  for (const auto& own : by_site) rows.values.insert(rows.values.end(), own.begin(), own.end());
  return rows;
}

std::span<const Balance::Crossing> Balance::crossings() {
  if (!rods()[0]->linked().empty()) program(cross);
  return crossings_;
}

bool Balance::has_constant_matrix() {
  const std::array given{graph_.read(moment().mass), graph_.read(moment().tau)};
  return program(matrix).runs_only_on(given) &&
         (crossings().empty() || program(cross).runs_only_on(given));
}

SiteProgram& Balance::program(Result result) {
  std::optional<SiteProgram>& known = programs_[result];
  if (known) return *known;
  if (result == cross) return known.emplace(graph_.sites, cross_rows(), &neighbours_);
  SiteProgram::Rows rows{0, unknowns_};
  for (std::size_t site = 0; site < sites_.size(); ++site) add_row(result, site, rows);
  rows.bands = rows.values.size() / sites_.size();
  return known.emplace(graph_.sites, std::move(rows), &neighbours_);
}

void Balance::move_to(double t) {
  Moment& now = moment();
  now.t = now.storage_time = t;
  set_points([&](std::size_t member, std::size_t point) {
    const Rod& rod = *rods()[member];
    double value = 0;
    rod.labelled([&] { value = rod.points().values[point].at(t); });
    return value;
  });
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const bool spare = lane >= rods().size();
    for (std::size_t side = 0; side < 2; ++side) {
      for (std::size_t role = 0; role < 3; ++role) {
        PerLane& found = now.ends[side][role];
        if (spare) {
          found[lane] = found[lane - 1];
          continue;
        }
        const Rod& rod = *rods()[lane];
        rod.labelled([&] { found[lane] = rod.ends()[side].signals()[role]->at(t); });
      }
    }
  }
}

void Balance::evaluate(Result result, const double* u, double* out, const double* second) {
  SiteProgram& own = program(result);
  Moment& now = moment();
  for (std::size_t m = 0; calls_out_ && m < rods().size(); ++m) {
    for (const Coefficient which : varying_coefficients) {
      if (rods()[m]->field(which).formula() == nullptr) rods()[m]->sample(which, now.t);
    }
  }
  now.states = {u, second, point_loads_.data(), fields_};
  const FlushToZero flush(!calls_out_);
  if (now.only_ends) return own.run_ends(now.t, out, now.states);
  own.run(now.t, out, false, now.states);
  const std::size_t used = ordering().slots() % lanes;
  const std::size_t bands = own.size() / length();
  for (std::size_t band = 0; used > 0 && band < bands; ++band)
    std::fill_n(out + own.size() - (band + 1) * lanes + used, lanes - used, 0);
}

void Balance::forget() {
  for (auto& [name, reader] : graph_.readers) reader.forget();
}

}  // namespace thetastep::detail

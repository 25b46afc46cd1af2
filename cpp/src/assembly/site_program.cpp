#include "assembly/site_program.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace thetastep::detail {
namespace {

auto fetcher(const SiteGraph& sites, double t) {
  return [&sites, t](std::uint32_t input, std::size_t first, std::span<double> out) {
    input == 0 ? static_cast<void>(std::ranges::fill(out, t))
               : sites.gathers[input](sites, first, out);
  };
}

}  // namespace

std::vector<std::optional<std::size_t>> distinct_sites(std::size_t unknowns, std::size_t depth) {
  std::vector<std::optional<std::size_t>> sites(unknowns > 2 * depth ? 1 : 0);
  for (std::size_t i = 0; i < unknowns;
       i = i + 1 == depth ? std::max(depth, unknowns - depth) : i + 1)
    sites.emplace_back(i);
  return sites;
}

SiteProgram::SiteProgram(SiteGraph& graph, Rows rows, const Neighbours* neighbours)
    : graph_(graph), bands_(rows.bands), values_(std::move(rows.values)) {
  if (rows.sites.front()) values_.insert(values_.begin(), bands_, 0);
  values_.insert(values_.end(), rows.figures.begin(), rows.figures.end());
  for (const auto& unknown : rows.sites) {
    if (unknown) edge_slots_.push_back(graph.ordering.slot(*unknown));
  }
  if (std::ranges::all_of(values_, [](const Expr& value) { return value.graph == nullptr; }))
    return;
  const std::span all(values_);
  program_.emplace(graph.graph, all.first(bands_), all.subspan(bands_),
                   Program::Shape{graph.ordering.rows(), graph.rods.size() == 1, neighbours},
                   fetcher(graph, 0));
}

void SiteProgram::run(double t, double* out, bool again, Program::States states) {
  const std::size_t rows = graph_.ordering.rows();
  if (program_) {
    program_->run(fetcher(graph_, t), rows, out, again, states);
  } else {
    for (std::size_t i = 0; i < rows * bands_; ++i)
      std::fill_n(out + i * lanes, lanes, values_[i % bands_].value);
  }
  write_ends(out);
}

void SiteProgram::run_ends(double t, double* out, Program::States states) {
  if (program_) program_->run(fetcher(graph_, t), 0, out, true, states);
  write_ends(out);
}

void SiteProgram::write_ends(double* out) const {
  const std::size_t used = graph_.ordering.kind == Ordering::Kind::side_by_side ? lanes : 1;
  for (std::size_t edge = 0; edge < edge_slots_.size(); ++edge) {
    const std::size_t slot = edge_slots_[edge];
    for (std::size_t band = 0; band < bands_; ++band) {
      double* const to = out + (slot / lanes * bands_ + band) * lanes + slot % lanes;
      for (std::size_t lane = 0; lane < used; ++lane) to[lane] = single(edge * bands_ + band, lane);
    }
  }
}

bool SiteProgram::ends_finite() const {
  bool finite = true;
  for (std::size_t i = 0; i + bands_ < values_.size(); ++i) {
    for (std::size_t lane = 0; lane < graph_.rods.size(); ++lane)
      finite &= std::isfinite(single(i, lane));
  }
  return finite;
}

}  // namespace thetastep::detail

// Moving a state from one grid to another.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "adaptive_grid/meshing/resampler.hpp"
#include "postprocess/content.hpp"

namespace thetastep::detail {

// A statement on one grid. A state of it has the nodes of one field after another.
class GridLevel {
 public:
  GridLevel(const Statement& given, std::vector<double> nodes)
      : statement(given.on(Grid(std::move(nodes)))), mesh(statement.problems[0]) {}

  [[nodiscard]] std::size_t nodes() const { return mesh.x().size(); }
  [[nodiscard]] std::size_t fields() const { return statement.problems.size(); }
  [[nodiscard]] std::span<const double> field(std::span<const double> u, std::size_t f) const {
    return u.subspan(f * nodes(), nodes());
  }
  ContentMeter& meter() {
    if (!meter_) meter_ = std::make_unique<ContentMeter>(statement);
    return *meter_;
  }
  void release() { meter_.reset(); }

  Statement statement;
  Mesh mesh;

 private:
  std::unique_ptr<ContentMeter> meter_;
};

// Of each field, by cubics.
std::vector<double> resampled(const GridLevel& from, const Resampler& resampler,
                              std::span<const double> u);

// Shifts `moved`, the values of `u` on another level, so that it has the same content. Each node
// moves in proportion to how far the two grids can differ there, and never beyond the extremes of
// `u`. If `most` has a limit for each field, no node moves further; if it is empty, they are all
// first brought within those extremes.
void conserve_content(GridLevel& from, GridLevel& to, const Resampler& resampler,
                      std::span<const double> u, double t, std::span<const double> most,
                      std::span<double> moved);

}  // namespace thetastep::detail

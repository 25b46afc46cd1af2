// Moving a state from one grid to another.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "adaptive_grid/meshing/resampler.hpp"
#include "postprocess/content.hpp"

namespace thetastep::detail {

// A statement on one particular grid, with its mesh. A state on the grid holds the nodal values of
// one field after another.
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
  // Frees the content meter, which meter() rebuilds on demand.
  void release() { meter_.reset(); }

  Statement statement;
  Mesh mesh;

 private:
  std::unique_ptr<ContentMeter> meter_;
};

// Returns every field of the state `u`, interpolated by cubics at the positions of `resampler`.
std::vector<double> resampled(const GridLevel& from, const Resampler& resampler,
                              std::span<const double> u);

// Corrects `moved`, which is the state `u` resampled on the grid `to`, so that each field has the
// content that it had on `from`. Each value moves in proportion to the local interpolation error of
// the two grids, and the correction never takes it beyond the extremes of `u`. If `most` is not
// empty, it limits the move of any value in each field. If `most` is empty, all the values are
// first clamped to the extremes of `u`.
void conserve_content(GridLevel& from, GridLevel& to, const Resampler& resampler,
                      std::span<const double> u, double t, std::span<const double> most,
                      std::span<double> moved);

}  // namespace thetastep::detail

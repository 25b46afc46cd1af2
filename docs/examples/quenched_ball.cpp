// A whole run with adaptive steps, which an event ends once the centre of a ball has cooled.

#include <cstdio>

#include <thetastep/thetastep.hpp>

namespace ts = thetastep;

int main() {
  const ts::Problem ball{.grid = ts::Grid::uniform(0, 0.05, 100),
                         .initial = 800,
                         .diffusion = 45,
                         .capacity = 3.6e6,
                         .geometry = ts::Geometry::sphere,
                         .right = ts::Robin{.transfer = 900, .ambient = 20}};
  const ts::Solution solution = ts::solve(ball, 3600, {.until = ts::Reaches{100, /*at=*/0.0}});
  std::printf("The centre is below 100 degrees after %.1f minutes.\n", solution.reached[0] / 60);
}

// Flux and content, on profiles for which they are exact.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(diagnostics)

BOOST_AUTO_TEST_CASE(content_is_the_integral_in_each_geometry) {
  for (const auto geometry : {ts::Geometry::slab, ts::Geometry::cylinder, ts::Geometry::sphere}) {
    const ts::Problem problem{.grid = ts::Grid({1, 1.2, 2}), .capacity = 3, .geometry = geometry};
    const double power = 1 + static_cast<int>(geometry);
    const double volume = (std::pow(2, power) - 1) / power;
    BOOST_TEST(largest_difference(ts::content(problem, Vector{1, 1, 1, 5, 5, 5}),
                                  Vector{3 * volume, 15 * volume}) < 1e-13);
  }
}

BOOST_AUTO_TEST_CASE(the_flux_of_a_parabola) {
  ts::Problem problem = sine_rod(10);
  problem.diffusion = ts::Field::of_time([](double t) { return 1 + t; });
  problem.source = ts::Field::of_time([](double t) { return 2 + 2 * t; });  // keeps u steady
  const Vector u = sample(problem.grid.x(), [](double x) { return x * (1 - x); });
  Vector twice = u;
  twice.insert(twice.end(), u.begin(), u.end());
  BOOST_TEST(largest_difference(ts::flux(problem, twice, Vector{0, 2}, Vector{0, 0.33, 1}),
                                Vector{-1, -0.34, 1, -3, -1.02, 3}) < 1e-12);
}

BOOST_AUTO_TEST_CASE(at_a_flux_end_it_is_what_the_condition_gives) {
  ts::Problem problem = sine_rod(4);
  problem.left = ts::Neumann{.inflow = 7};
  problem.right = ts::Robin{.transfer = 2, .ambient = 1};
  const Vector u{0, 0, 0, 0, 4};
  BOOST_TEST(std::abs(ts::flux(problem, u, 0, 0) - 7) < 1e-13);
  BOOST_TEST(std::abs(ts::flux(problem, u, 0, 1) - 6) < 1e-13);
}

BOOST_AUTO_TEST_SUITE_END()

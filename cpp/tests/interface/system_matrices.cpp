// The matrices of M u' = A u + b, against rows that follow directly from the scheme's formulas.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(system_matrices)

void check(std::span<const double> found, const Vector& expected) {
  BOOST_TEST(largest_difference(found, expected) < 1e-9);
}

// The cells have the width h = 1/2.
const ts::Problem problem{.grid = ts::Grid::uniform(0, 2, 4),
                          .initial = [](double x) { return x; },
                          .diffusion = ts::Field::of_time([](double t) { return 1 + t; }),
                          .left = ts::Dirichlet{[](double t) { return 6 * t; }},
                          .right = ts::Dirichlet{5.0}};

BOOST_AUTO_TEST_CASE(upwind_differences) {
  ts::Problem flowing = problem;
  flowing.velocity = 3;
  ts::System system(flowing, ts::FiniteDifference{ts::Advection::upwind});
  check(system.x(), {0.5, 1, 1.5});
  check(system.initial(), {0.5, 1, 1.5});
  check(system.mass().diag(), {1, 1, 1});
  const auto a = system.operator_at(1);  // k/h^2 = 8, v/h = 6
  check(a.lower(), {0, 14, 14});
  check(a.diag(), {-22, -22, -22});
  check(a.upper(), {8, 8, 0});
  check(system.forcing(1), {84, 0, 40});
  check(system.rhs(1, Vector{1, 0, 2}), {62, 30, -4});
}

BOOST_AUTO_TEST_CASE(linear_elements) {
  ts::System system(problem, ts::FiniteElement{});
  check(system.mass().diag(), {1.0 / 3, 1.0 / 3, 1.0 / 3});
  check(system.mass().upper(), {1.0 / 12, 1.0 / 12, 0});
  check(system.operator_at(1).diag(), {-8, -8, -8});
  check(system.forcing(1), {4 * 6 - 6.0 / 12, 0, 4 * 5});  // the left value rises at 6
}

BOOST_AUTO_TEST_CASE(periodic_ends_fill_the_corners) {
  ts::Problem ring = problem;
  ring.left = ring.right = ts::Periodic{};
  const auto a = ts::System(ring).operator_at(0);
  BOOST_TEST(a.periodic());
  check(a.lower(), {4, 4, 4, 4});
  check(a.upper(), {4, 4, 4, 4});
}

BOOST_AUTO_TEST_SUITE_END()

// Inputs with breakpoints in time deliver their whole integral, whether they are tables or
// functions whose breakpoints are declared.

#include <cmath>
#include <optional>
#include <tuple>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(breakpoints)

ts::Problem tank() {
  return {.grid = ts::Grid::uniform(0, 1, 4),
          .diffusion = 1e-3,
          .left = ts::Neumann{},
          .right = ts::Neumann{}};
}

void check_content(const ts::Problem& problem, double expected) {
  for (const ts::Method& method : every_method()) {
    for (const std::optional<double> dt : {std::optional<double>{}, {0.1}, {0.025}}) {
      const auto solution = ts::solve(problem, 1, {.dt = dt, .method = method});
      BOOST_TEST(std::abs(ts::content(problem, last_profile(solution))[0] - expected) < 1e-12);
    }
  }
}

ts::Table burst(ts::Table::Over over = ts::Table::Over::unstated) {
  return {{0, 0.42, 0.43, 1}, {0, 100, 0, 0}, ts::Table::Kind::step, {}, over};
}

double pulse(double t) { return 0.42 <= t && t < 0.43 ? 100 : 0; }

BOOST_AUTO_TEST_CASE(tables) {
  ts::Problem problem = tank();
  problem.source = ts::Field::of_time(burst());
  check_content(problem, 1);
  problem.source = burst(ts::Table::Over::t);
  problem.left = ts::Neumann{.inflow = burst()};
  check_content(problem, 2);
  BOOST_TEST(burst()(0.425) == 100);
  CHECK_REFUSED("2", std::ignore = burst()(2));
}

BOOST_AUTO_TEST_CASE(declared) {
  ts::Problem problem = tank();
  problem.source =
      ts::Field([](double x, double t) { return 2 * x * pulse(t); }).with_switches({0.42, 0.43});
  check_content(problem, 1);
  problem.right = ts::Neumann{.inflow = ts::Signal(pulse).with_switches({0.42, 0.43})};
  check_content(problem, 2);
  CHECK_REFUSED("switch", std::ignore = ts::Signal(pulse).with_switches({0.43, 0.42}));
}

BOOST_AUTO_TEST_CASE(a_coefficient_acts_with_its_mean) {
  ts::Problem problem = tank();
  problem.decay = ts::Field::of_time(burst());
  Vector u(5, 1.0);
  ts::Stepper(problem, ts::Theta::backward_euler(), 0.1).advance(u, 0, 10);
  BOOST_TEST(largest_difference(u, Vector(5, 0.5)) < 1e-13);  // one step with r dt = 1
}

BOOST_AUTO_TEST_CASE(a_declared_branch_that_begins_as_an_inverse_root) {
  ts::Problem problem = tank();
  const ts::Signal uptake([](double t) { return t > 0.5 ? 1 / std::sqrt(t - 0.5) : 0; });
  problem.left = ts::Neumann{.inflow = uptake.with_switches({0.5})};
  const auto solution = ts::solve(problem, 1, {.dt = 0.5});
  BOOST_TEST(std::abs(ts::content(problem, last_profile(solution))[0] - std::sqrt(2.0)) < 1e-12);
}

BOOST_AUTO_TEST_SUITE_END()

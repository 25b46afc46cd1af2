// Grids, and the forms in which fields and boundary values can be given.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(fields)

using Kind = ts::Table::Kind;
using Outside = ts::Table::Outside;

BOOST_AUTO_TEST_CASE(grids) {
  const auto uniform = ts::Grid::uniform(-1, 1, 4);
  BOOST_TEST(largest_difference(uniform.x(), Vector{-1, -0.5, 0, 0.5, 1}) == 0);
  BOOST_TEST(uniform.cells() == 4U);
  BOOST_TEST(uniform.spacing() == 0.5);
  const auto layered = ts::Grid::layered({0, 1, 4}, {2, 3});
  BOOST_TEST(largest_difference(layered.x(), Vector{0, 0.5, 1, 2, 3, 4}) == 0);
  BOOST_TEST(layered.spacing() == 0);
  BOOST_TEST(largest_difference(ts::Grid::layered({0, 1, 4}, 2).x(), Vector{0, 0.5, 1, 2.5, 4}) ==
             0);
}

BOOST_AUTO_TEST_CASE(every_form_of_a_field) {
  const auto check = [](const ts::Field& field, const Vector& expected) {
    const ts::Problem problem{.grid = ts::Grid({0, 1, 3, 4}), .initial = field};
    BOOST_TEST(largest_difference(ts::initial_state(problem, 10), expected) < 1e-14);
  };
  check(2, {2, 2, 2, 2});
  check(Vector{4, 3, 2, 1}, {4, 3, 2, 1});
  check(ts::Layers({0, 2, 4}, {5, 7}), {5, 5, 7, 7});
  check(ts::Table({0, 4}, {1, 9}), {1, 3, 7, 9});
  check([](double x) { return x * x; }, {0, 1, 9, 16});
  check([](double x, double t) { return x + t; }, {10, 11, 13, 14});
  check(ts::Field::of_time([](double t) { return -t; }), {-10, -10, -10, -10});
  check(ts::Field::Function{[](auto x, double, auto out) { std::ranges::copy(x, out.begin()); }},
        {0, 1, 3, 4});
}

BOOST_AUTO_TEST_CASE(every_form_of_a_boundary_value) {
  const auto check = [](const ts::Signal& signal, const Vector& expected) {
    ts::Problem problem = sine_rod(4);
    problem.left = ts::Dirichlet{signal};
    const auto solution =
        ts::solve(problem, 3, {.dt = 0.1, .t_eval = {0, 0.5, 1.5, 2.5}, .x_eval = {0}});
    BOOST_TEST(largest_difference(solution.u, expected) < 1e-14);
  };
  const Vector times{0, 1, 2};
  const Vector values{2, 4, 8};
  check(3, {3, 3, 3, 3});
  check([](double t) { return 2 * t; }, {0, 1, 3, 5});
  check(ts::Signal::vectorized([](auto t, auto out) { std::ranges::copy(t, out.begin()); }),
        {0, 0.5, 1.5, 2.5});
  check(ts::Table(times, values, Kind::linear, Outside::hold), {2, 3, 6, 8});
  check(ts::Table(times, values, Kind::linear, Outside::repeat), {2, 3, 6, 3});
  check(ts::Table(times, values, Kind::step, Outside::hold), {2, 2, 4, 8});
  CHECK_REFUSED("left.value", check(ts::Table(times, values), {}));
}

BOOST_AUTO_TEST_CASE(every_coefficient_as_a_function) {
  // u = (1 + t) x, on which central differences and every method of order 2 are exact.
  const auto c = [](double x) { return 2 + x; };
  const auto v = [](double x, double t) { return x - t; };
  const auto r = [](double x, double t) { return x * t; };
  const ts::Problem problem{
      .grid = ts::Grid::uniform(0, 1, 12),
      .initial = [](double x) { return x; },
      .diffusion = [](double x, double t) { return 1 + x * t; },
      .velocity = v,
      .decay = r,
      .source = [&](double x,
                    double t) { return c(x) * x + (1 + t) * (v(x, t) - t + r(x, t) * x); },
      .capacity = c,
      .left = ts::Dirichlet{0.0},
      .right = ts::Dirichlet{[](double t) { return 1 + t; }}};
  for (const ts::Method& method :
       std::vector<ts::Method>{ts::Theta::crank_nicolson(), ts::TrBdf2{}, ts::Esdirk4{}}) {
    const auto solution = ts::solve(
        problem, 1,
        {.dt = 0.1, .method = method, .space = ts::FiniteDifference{ts::Advection::central}});
    BOOST_TEST(largest_difference(last_profile(solution),
                                  sample(solution.x, [](double x) { return 2 * x; })) < 1e-13);
  }
}

BOOST_AUTO_TEST_SUITE_END()

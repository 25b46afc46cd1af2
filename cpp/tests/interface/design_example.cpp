// The first example of the C++ interface, as a user writes it.

#include <array>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(design_example)

// The exact solution is the steady profile plus a transient. The transient is exp(a x) times a sine
// series, whose terms decay independently.
double exact(double x, double t) {
  const double k = 0.1;
  const double a = 0.5 / (2 * k);
  const double length = 4;
  const double y = x + 2;
  double u = std::expm1(2 * a * (y - length)) / std::expm1(-2 * a * length);
  for (int n = 1; n < 40; ++n) {
    const double q = n * pi / length;
    const double weight =
        2 / length * q / (a * a + q * q) * (9 - 10 * std::cos(n * pi) * std::exp(-a * length));
    u += weight * std::exp(a * y - k * (a * a + q * q) * t) * std::sin(q * y);
  }
  return u;
}

BOOST_AUTO_TEST_CASE(stepping) {
  // clang-format off
  ts::Problem problem{.grid = ts::Grid::uniform(-2, 2, 200), .diffusion = 0.1, .velocity = 0.5,
                      .left = ts::Dirichlet{1.0}, .right = ts::Dirichlet{0.0}};
  std::vector<double> u(201, 10.0);                     // the caller owns the state
  ts::Stepper stepper(problem, ts::Theta::crank_nicolson(), 1e-3);
  stepper.advance(u, /*t=*/0.0, /*steps=*/10'000);
  // clang-format on

  const Vector expected = sample(problem.grid.x(), [](double x) { return exact(x, 10); });
  BOOST_TEST(largest_difference(u, expected) < 2e-3);
}

BOOST_AUTO_TEST_CASE(a_tridiagonal_solve_from_anything_that_converts_to_a_span) {
  const double lower[] = {1, 1};
  const std::array diag{4.0, 4.0, 4.0};
  const Vector upper{2, 2};
  const Vector values{8, 15, 14};
  const std::span rhs(values);
  Vector x(3);
  ts::solve_tridiagonal(lower, diag, upper, rhs, x);
  BOOST_TEST(largest_difference(x, Vector{1, 2, 3}) < 1e-15);
}

BOOST_AUTO_TEST_SUITE_END()

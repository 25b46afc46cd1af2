// The conditions that the coefficients of the Runge-Kutta methods must meet.

#include <complex>
#include <vector>

#include "problem/tableau.hpp"
#include "support.hpp"

BOOST_AUTO_TEST_SUITE(tableaux)

using ts::detail::StageWeights;
using ts::detail::Tableau;

using Complex = std::complex<double>;

constexpr double rounding = 1e-13;
constexpr Tableau tr_bdf2 = padded(ts::detail::butcher_tableau<ts::TrBdf2>);
constexpr Tableau esdirk4 = padded(ts::detail::butcher_tableau<ts::Esdirk4>);
constexpr StageWeights ones = [] {
  StageWeights all{};
  all.fill(1);
  return all;
}();

std::vector<Tableau> every_tableau() {
  std::vector<Tableau> found;
  for (const Tableau& tableau : ts::detail::tableaux) {
    if (tableau.stages > 0) found.push_back(tableau);
  }
  return found;
}

double dot(const StageWeights& a, const StageWeights& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
  return sum;
}

StageWeights times(StageWeights a, const StageWeights& b) {
  for (std::size_t i = 0; i < a.size(); ++i) a[i] *= b[i];
  return a;
}

StageWeights product(const Tableau& tableau, const StageWeights& v) {
  StageWeights result{};
  for (std::size_t i = 0; i < tableau.stages; ++i) result[i] = dot(tableau.a[i], v);
  return result;
}

const StageWeights& weights(const Tableau& tableau) { return tableau.a[tableau.stages - 1]; }

// Butcher's conditions, one for each rooted tree of up to four nodes.
int order_of(const Tableau& tableau, const StageWeights& b) {
  const StageWeights& c = tableau.c;
  const StageWeights cc = times(c, c);
  const StageWeights ac = product(tableau, c);
  const auto meets = [&](const StageWeights& tree, double density) {
    return std::abs(dot(b, tree) - 1 / density) < rounding;
  };
  if (!meets(ones, 1)) return 0;
  if (!meets(c, 2)) return 1;
  if (!meets(cc, 3) || !meets(ac, 6)) return 2;
  const bool fourth = meets(times(cc, c), 4) && meets(times(c, ac), 8) &&
                      meets(product(tableau, cc), 12) && meets(product(tableau, ac), 24);
  return fourth ? 4 : 3;
}

// The stages of a step from 1 on u' = lambda u, for z = dt lambda.
std::vector<Complex> stages(const Tableau& tableau, Complex z) {
  std::vector<Complex> y;
  for (std::size_t i = 0; i < tableau.stages; ++i) {
    Complex sum = 1;
    for (std::size_t j = 0; j < i; ++j) sum += z * tableau.a[i][j] * y[j];
    y.push_back(sum / (1.0 - z * tableau.a[i][i]));
  }
  return y;
}

BOOST_AUTO_TEST_CASE(order) {
  BOOST_TEST(order_of(tr_bdf2, weights(tr_bdf2)) == 2);
  BOOST_TEST(order_of(esdirk4, weights(esdirk4)) == 4);
  BOOST_TEST(tr_bdf2.order == 2);
  BOOST_TEST(esdirk4.order == 4);
}

BOOST_AUTO_TEST_CASE(stage_order_two) {
  for (const Tableau& tableau : every_tableau()) {
    for (std::size_t i = 0; i < tableau.stages; ++i) {
      const double c = tableau.c[i];
      BOOST_TEST(std::abs(dot(tableau.a[i], ones) - c) < rounding);
      BOOST_TEST(std::abs(dot(tableau.a[i], tableau.c) - c * c / 2) < rounding);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_shape_that_the_stepper_relies_on) {
  for (const Tableau& tableau : every_tableau()) {
    for (std::size_t i = 0; i < tableau.stages; ++i) {
      const StageWeights& row = tableau.a[i];
      BOOST_TEST(row[0] == row[1]);
      BOOST_TEST(row[i] == (i == 0 ? 0 : tableau.gamma()));
      for (std::size_t j = i + 1; j < row.size(); ++j) BOOST_TEST(row[j] == 0);
      BOOST_TEST((tableau.c[i] >= 0 && tableau.c[i] <= 1));
    }
  }
}

// The only pole is at 1 / gamma > 0, so a bound on the imaginary axis holds on all of its left.
BOOST_AUTO_TEST_CASE(l_stability) {
  for (const Tableau& tableau : every_tableau()) {
    BOOST_TEST(tableau.gamma() > 0);
    for (int i = -200; i <= 600; ++i) {
      BOOST_TEST(std::abs(stages(tableau, {0, std::pow(10, i / 100.0)}).back()) < 1 + rounding);
    }
    BOOST_TEST(std::abs(stages(tableau, -1e10).back()) < 1e-8);
  }
}

BOOST_AUTO_TEST_CASE(embedded_weights) {
  StageWeights lower = weights(esdirk4);
  for (std::size_t i = 0; i < lower.size(); ++i) lower[i] -= esdirk4.error[i];
  BOOST_TEST(order_of(esdirk4, lower) == 3);

  const auto estimate = [](double z) {
    const auto y = stages(esdirk4, z);
    double sum = 0;
    for (std::size_t i = 0; i < y.size(); ++i) sum += z * esdirk4.error[i] * y[i].real();
    return std::abs(sum);
  };
  BOOST_TEST(std::abs(estimate(-0.01) / (1e-8 / 48) - 1) < 0.05);
  BOOST_TEST(estimate(-1e7) < 1e-4);
}

BOOST_AUTO_TEST_CASE(the_library_steps_with_these_coefficients) {
  const ts::Problem problem = sine_rod(10);
  const Complex z{-0.7, 1.9};
  for (const auto& [method, tableau] : {std::pair<ts::Method, Tableau>{ts::TrBdf2{}, tr_bdf2},
                                        std::pair<ts::Method, Tableau>{ts::Esdirk4{}, esdirk4}}) {
    BOOST_TEST(std::abs(ts::amplification(method, z) - stages(tableau, z).back()) < rounding);
    Vector u = sine_profile(problem.grid, 1);
    ts::Stepper(problem, method, 0.3).advance(u, 0);
    const double factor = stages(tableau, 0.3 * eigenvalue(10)).back().real();
    BOOST_TEST(largest_difference(u, sine_profile(problem.grid, factor)) < rounding);
  }
}

BOOST_AUTO_TEST_SUITE_END()

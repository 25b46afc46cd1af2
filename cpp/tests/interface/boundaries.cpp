// The solution converges to a closed form for every kind of boundary condition, in every geometry
// and spatial discretisation.

#include <functional>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(boundaries)

using Exact = std::function<double(double x, double t)>;

const std::vector<ts::Space> spaces{ts::FiniteDifference{}, ts::FiniteElement{},
                                    ts::FiniteElement{.lumped = true}};

void check_order(ts::Problem problem, const ts::Space& space, const Exact& exact, double order) {
  const double end = 0.2;
  const double first = problem.grid.x().front();
  const double last = problem.grid.x().back();
  problem.initial = [&](double x) { return exact(x, 0); };
  const auto error = [&](std::size_t cells) {
    problem.grid = ts::Grid::uniform(first, last, cells);
    const auto solution = ts::solve(problem, end, {.space = space, .rtol = 1e-10});
    return largest_difference(last_profile(solution),
                              sample(solution.x, [&](double x) { return exact(x, end); }));
  };
  const double observed = std::log2(error(80) / error(160));
  BOOST_TEST_INFO("order " << observed << ", space " << space.index() << ", ends "
                           << problem.left.index() << " " << problem.right.index());
  BOOST_TEST(std::abs(observed - order) < 0.1);
}

// Solves u_t = 2 u_xx.
double mode(double x, double t) { return std::exp(-2 * t) * std::cos(x + 0.4); }
double slope(double x, double t) { return -std::exp(-2 * t) * std::sin(x + 0.4); }

std::vector<ts::Boundary> ends_at(double x, double outward) {
  const auto inflow = [=](double t) { return 2 * outward * slope(x, t); };
  const auto transfer = [](double t) { return 3 + t; };
  return {ts::Dirichlet{[=](double t) { return mode(x, t); }},
          ts::Neumann{.gradient = [=](double t) { return slope(x, t); }},
          ts::Neumann{.inflow = inflow},
          ts::Robin{.transfer = transfer,
                    .ambient = [=](double t) { return mode(x, t) + (inflow(t) - 1) / transfer(t); },
                    .inflow = 1}};
}

BOOST_AUTO_TEST_CASE(every_pair_of_ends) {
  for (const ts::Space& space : spaces) {
    for (const ts::Boundary& left : ends_at(0, -1)) {
      for (const ts::Boundary& right : ends_at(2, 1)) {
        check_order(
            {.grid = ts::Grid::uniform(0, 2, 2), .diffusion = 2, .left = left, .right = right},
            space, mode, 2);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_spreading_gaussian_in_each_geometry) {
  for (const auto geometry : {ts::Geometry::slab, ts::Geometry::cylinder, ts::Geometry::sphere}) {
    const double dimensions = 1 + static_cast<int>(geometry);
    const Exact exact = [=](double x, double t) {
      return std::pow(t + 0.1, -dimensions / 2) * std::exp(-x * x / (4 * (t + 0.1)));
    };
    ts::Problem problem{.grid = ts::Grid::uniform(0, 2, 2),
                        .diffusion = 1,
                        .geometry = geometry,
                        .right = ts::Dirichlet{[&](double t) { return exact(2, t); }}};
    if (geometry == ts::Geometry::slab) problem.left = ts::Neumann{};
    for (const ts::Space& space : spaces) check_order(problem, space, exact, 2);
  }
}

BOOST_AUTO_TEST_CASE(a_periodic_wave_with_each_advection_scheme) {
  const ts::Problem problem{.grid = ts::Grid::uniform(0, 2 * pi, 2),
                            .diffusion = 0.5,
                            .velocity = -2,
                            .decay = 0.3,
                            .capacity = 2,
                            .left = ts::Periodic{},
                            .right = ts::Periodic{}};
  const Exact exact = [](double x, double t) { return std::exp(-0.4 * t) * std::sin(x + t); };
  for (const auto scheme :
       {ts::Advection::exponential, ts::Advection::upwind, ts::Advection::central}) {
    const double order = scheme == ts::Advection::upwind ? 1 : 2;
    check_order(problem, ts::FiniteDifference{scheme}, exact, order);
    check_order(problem, ts::FiniteElement{scheme}, exact, order);
  }
}

BOOST_AUTO_TEST_CASE(a_stretching_flow_leaves_through_a_free_end) {
  for (const bool conservative : {false, true}) {
    const Exact exact = [=](double x, double t) {
      return std::sin(x * std::exp(-t)) * (conservative ? std::exp(-t) : 1);
    };
    check_order({.grid = ts::Grid::uniform(1, 2, 2),
                 .velocity = [](double x) { return x; },
                 .conservative = conservative,
                 .left = ts::Dirichlet{[&](double t) { return exact(1, t); }}},
                ts::FiniteDifference{ts::Advection::upwind}, exact, 1);
  }
}

BOOST_AUTO_TEST_SUITE_END()

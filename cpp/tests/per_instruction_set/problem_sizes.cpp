// A single problem, at every size for which the kernels use a different data layout.

#include "reference.hpp"

BOOST_AUTO_TEST_SUITE(problem_sizes)

using reference::Ends;
using reference::Slab;

// The larger sizes lie around those at which implicit steps gain a second block, and explicit steps
// their first tiles.
const auto every_size = sizes_from(2, 200, {1023, 1039, 1040, 1041, 1057, 1407, 1409, 1411, 3001});

void check(const Slab& slab, double w, int steps) {
  const auto solution =
      ts::solve(slab.problem(), steps,
                {.dt = 1, .method = ts::Theta::implicit_weight(w), .space = slab.space()});
  BOOST_TEST_INFO("cells " << slab.cells << ", weight " << w << ", steps " << steps);
  BOOST_TEST(largest_difference(last_profile(solution), slab.run(w, steps)) < 1e-11);
}

void check_every_size(Slab slab) {
  for (const std::size_t cells : every_size) {
    slab.cells = cells;
    // Successive steps sweep in opposite directions, so both an odd and an even count are tested.
    for (const double w : {0.0, 0.2, 0.5, 1.0}) check(slab, w, cells % 3 == 0 ? 3 : 4);
  }
}

BOOST_AUTO_TEST_CASE(constant_coefficients) { check_every_size({}); }
BOOST_AUTO_TEST_CASE(a_symmetric_matrix) { check_every_size({.v = 0}); }
BOOST_AUTO_TEST_CASE(flow_to_the_left) { check_every_size({.v = -0.04}); }
BOOST_AUTO_TEST_CASE(varying_in_space) { check_every_size({.varies_in_space = true}); }
BOOST_AUTO_TEST_CASE(periodic) { check_every_size({.ends = Ends::periodic}); }
BOOST_AUTO_TEST_CASE(robin_ends) { check_every_size({.ends = Ends::robin, .v = 0}); }
BOOST_AUTO_TEST_CASE(consistent_mass) { check_every_size({.consistent_mass = true}); }

BOOST_AUTO_TEST_CASE(everything_varying) {
  for (const Ends ends : {Ends::dirichlet, Ends::periodic, Ends::robin}) {
    for (const std::size_t cells : {2U, 17U, 50U, 131U, 1100U}) {
      for (const bool consistent_mass : {false, true}) {
        const Slab slab{
            cells, ends, true, true, consistent_mass, 0.08, ends == Ends::robin ? 0 : 0.03};
        for (const double w : {0.0, 0.5, 1.0}) check(slab, w, 3);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(long_steps_reach_across_the_pieces) {
  for (const Ends ends : {Ends::dirichlet, Ends::periodic}) {
    for (const std::size_t cells : sizes_from(48, 70, {1041, 5003})) {
      check({.cells = cells, .ends = ends, .k = 1000, .v = 30}, 1, 3);
    }
  }
}

BOOST_AUTO_TEST_CASE(explicit_tiles) {
  for (const Ends ends : {Ends::dirichlet, Ends::periodic}) {
    for (const std::size_t cells : {23'998U, 24'001U, 50'021U}) {
      check({.cells = cells, .ends = ends}, 0, 9);
    }
    // A tile takes at most 256 steps before its margin is used up.
    check({.cells = 2'503, .ends = ends, .varies_in_space = true}, 0, 261);
  }
}

BOOST_AUTO_TEST_CASE(courant_number_one_shifts_by_a_node_a_step) {
  // Nothing decays, so a stale value from the very edge of a tile's margin would show.
  const std::size_t steps = 601;
  const Slab slab{.cells = 50'021, .ends = Ends::periodic, .k = 0, .v = 1};
  Vector shifted = slab.initial();
  std::rotate(shifted.begin(), shifted.end() - 1 - steps, shifted.end() - 1);
  shifted.back() = shifted.front();
  const auto solution =
      ts::solve(slab.problem(), steps,
                {.dt = 1, .method = ts::Theta::forward_euler(), .space = slab.space()});
  BOOST_TEST(largest_difference(last_profile(solution), shifted) < 1e-12);
}

BOOST_AUTO_TEST_CASE(tr_bdf2_multiplies_a_mode_by_its_stability_function) {
  const double dt = 0.02;
  const double g = 2 - std::numbers::sqrt2;
  for (const std::size_t cells : every_size) {
    const double z = dt * eigenvalue(cells);
    const double trapezoid = (1 + g * z / 2) / (1 - g * z / 2);
    const double factor = (trapezoid - (1 - g) * (1 - g)) / (g * (2 - g) - g * (1 - g) * z);
    const ts::Problem problem = sine_rod(cells);
    const auto solution = ts::solve(problem, 3 * dt, {.dt = dt, .method = ts::TrBdf2{}});
    const Vector expected = sine_profile(problem.grid, std::pow(factor, 3));
    BOOST_TEST_INFO("cells " << cells);
    BOOST_TEST(largest_difference(last_profile(solution), expected) < 1e-12);
  }
}

BOOST_AUTO_TEST_CASE(adaptive_steps_follow_a_mode) {
  for (const std::size_t cells : every_size) {
    const ts::Problem problem = sine_rod(cells);
    const Vector expected = sine_profile(problem.grid, std::exp(0.1 * eigenvalue(cells)));
    for (const ts::Method method : {ts::Method{ts::Esdirk4{}}, ts::Method{ts::TrBdf2{}}}) {
      const auto solution = ts::solve(problem, 0.1, {.method = method, .rtol = 1e-6});
      BOOST_TEST_INFO("cells " << cells << ", method " << method.index());
      BOOST_TEST(largest_difference(last_profile(solution), expected) < 3e-6);
    }
  }
}

BOOST_AUTO_TEST_CASE(one_step_a_call_gives_the_bits_of_many) {
  const int steps = 7;
  for (const std::size_t cells : {2U, 31U, 200U, 1100U, 2503U, 24'001U}) {
    const bool small = cells < 2000;
    for (const Slab& slab : {Slab{.cells = cells}, Slab{cells, Ends::periodic, true},
                             Slab{cells, Ends::robin, true, small, small, 0.08, 0}}) {
      for (const ts::Method& method : every_method()) {
        ts::Stepper at_once(slab.problem(), method, 1, {.space = slab.space()});
        ts::Stepper singly(slab.problem(), method, 1, {.space = slab.space()});
        Vector many = slab.initial();
        Vector one = many;
        at_once.advance(many, 0, steps);
        for (int t = 0; t < steps; ++t) singly.advance(one, t);
        BOOST_TEST_INFO("cells " << cells << ", ends " << static_cast<int>(slab.ends) << ", method "
                                 << method.index());
        BOOST_TEST(largest_difference(one, many) == 0);
      }
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

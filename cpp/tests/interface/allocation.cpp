// Stepper::advance allocates nothing, from its first call on.

#include "counting_new.hpp"
#include "support.hpp"

BOOST_AUTO_TEST_SUITE(allocation)

std::vector<ts::Problem> problems(std::size_t cells) {
  const auto wave = [](double t) { return 2 + std::sin(t); };
  const ts::Table table({0, 0.5, 1}, {1, 3, 2}, ts::Table::Kind::linear,
                        ts::Table::Outside::repeat);
  std::vector all(13, sine_rod(cells));
  all[1].left = ts::Dirichlet{table};
  all[1].right = ts::Neumann{.gradient = wave};
  all[2].left = ts::Robin{wave, table, wave};
  all[2].diffusion = ts::Layers({0, 0.3, 1}, {1, 2});
  all[3].left = all[3].right = ts::Periodic{};
  all[3].velocity = 1;
  all[4].source = [](double x, double t) { return x * t; };
  all[5].left = ts::Dirichlet{wave};
  all[5].diffusion = [](double x, double t) { return 1 + x * t; };
  all[5].velocity = ts::Field::of_time(wave);
  all[5].decay = [](double x, double t) { return x + t; };
  all[6].geometry = ts::Geometry::sphere;
  all[6].left = {};
  all[6].diffusion = ts::Field::of_time(wave);
  const ts::Table flicker({0, 3e-10, 1e-4}, {1, 2, 1}, ts::Table::Kind::step,
                          ts::Table::Outside::repeat);
  all[7].diffusion = ts::Field::of_time(flicker);
  all[7].source = all[4].source.with_switches({1e-10, 2e-4});
  all[7].left = ts::Dirichlet{ts::Signal(wave).with_switches({1e-10, 2e-4})};
  all[7].right = ts::Robin{flicker, wave, flicker};
  const auto law = [](double u) { return 1 + std::tanh(u * u); };
  all[8].diffusion = all[8].capacity = all[8].advective_flux = ts::Field::of_solution(law);
  all[8].right = ts::Robin{ts::Signal::of_solution(law), wave};
  all[9].storage = ts::Table({-9, 0.5, 0.6, 9}, {-9, 0.5, 9, 19});
  all[9].source = ts::Field::of_solution([](double x, double t, double u) { return x * t - u; });
  const double middle = all[0].grid.x()[cells / 2];
  for (const std::size_t p : {10U, 11U, 12U}) {
    all[p].contacts = {{.x = middle, .resistance = p == 11 ? 0.0 : 1.0, .partition = 2}};
    all[p].source = ts::Points{{0.1, 0.77}, {wave, flicker}, 1};
    all[p].left = ts::TotalFlux{table};
  }
  all[11].diffusion = ts::Field::of_solution(law);
  all[12].capacity = ts::Layers({0, 0.6, 1}, {0, 1});
  return all;
}

void check(std::size_t cells, std::int64_t steps) {
  const double dt = 0.005 / static_cast<double>(cells * cells);
  const auto all = problems(cells);
  const auto methods = every_method();
  for (std::size_t p = 0; p < all.size(); ++p) {
    for (std::size_t m = 0; m < methods.size(); ++m) {
      for (const ts::Space space : {ts::Space{}, ts::Space{ts::FiniteElement{}}}) {
        if (ts::stability(all[p], methods[m]).max_dt == 0) continue;  // the method needs a capacity
        Vector u(ts::positions(all[p]).size(), 1.0);
        const std::size_t at_start = allocations();
        ts::Stepper stepper(all[p], methods[m], dt, {.space = space, .poll = [] {}});
        const std::size_t when_built = allocations();
        double t = stepper.advance(u, 0);
        t = stepper.advance(u, t, steps);
        stepper.advance(u, t, 0);
        const std::size_t at_end = allocations();
        BOOST_TEST_REQUIRE(when_built > at_start, "the counter sees the library's allocations");
        BOOST_TEST_INFO("cells " << cells << ", problem " << p << ", method " << m << ", space "
                                 << space.index());
        BOOST_TEST(at_end - when_built == 0U);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(more_steps_than_are_sampled_at_once) { check(6, 1100); }
BOOST_AUTO_TEST_CASE(one_block) { check(100, 5); }
BOOST_AUTO_TEST_CASE(several_blocks) { check(2500, 3); }

BOOST_AUTO_TEST_CASE(coupled_fields) {
  const auto turn = [](double a, double b) { return a - a * b; };
  const ts::Coupled system{
      ts::Grid::uniform(0, 1, 70),
      {{"a",
        {.diffusion = 1,
         .source = ts::Field::of_fields({"a", "b"}, turn),
         .left = ts::Dirichlet{ts::Signal::of_fields({"b", "t"}, turn)},
         .right = ts::Neumann{}}},
       {"b", {.decay = 1, .source = ts::Field::of_fields({"a", "x"}, turn), .capacity = 0}}}};
  for (const ts::Method& method :
       {ts::Method{ts::TrBdf2{}}, ts::Method{ts::Theta::crank_nicolson()}}) {
    Vector u(2 * system.grid.size(), 1.0);
    ts::Stepper stepper(system, method, 1e-3);
    const std::size_t when_built = allocations();
    stepper.advance(u, stepper.advance(u, 0), 5);
    const std::size_t at_end = allocations();
    BOOST_TEST(at_end == when_built);
  }
}

BOOST_AUTO_TEST_CASE(tiles) {
  Vector u(30'001, 1.0);
  ts::Stepper stepper(sine_rod(30'000), ts::Theta::forward_euler(), 1e-10);
  const std::size_t when_built = allocations();
  stepper.advance(u, 0, 300);
  const std::size_t at_end = allocations();
  BOOST_TEST(at_end == when_built);
}

BOOST_AUTO_TEST_SUITE_END()

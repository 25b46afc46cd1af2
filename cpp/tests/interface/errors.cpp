// Bad input gets a typed exception that names the input. Under the sanitizers, these tests also
// show that an array of the wrong size is refused before it is read or written.

#include <utility>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(errors)

static_assert(std::is_base_of_v<std::invalid_argument, ts::InvalidArgument>);
static_assert(std::is_base_of_v<ts::InvalidArgument, ts::StabilityError>);
static_assert(std::is_base_of_v<std::runtime_error, ts::SingularError>);
static_assert(std::is_nothrow_copy_constructible_v<ts::SolverError>);

const ts::Problem slab = sine_rod(4);

BOOST_AUTO_TEST_CASE(grids_tables_and_methods) {
  CHECK_REFUSED("nodes", ts::Grid(Vector{}));
  CHECK_REFUSED("nodes", ts::Grid({0, 1, 1}));
  CHECK_REFUSED("nodes", ts::Grid({0, 1, infinity}));
  CHECK_REFUSED("cells", ts::Grid::uniform(0, 1, 1));
  CHECK_REFUSED("cells", ts::Grid::uniform(0, 1, static_cast<std::size_t>(-1)));
  CHECK_REFUSED("cells", ts::Grid::layered({0, 1, 2}, {2, 2, 2}));
  CHECK_REFUSED("edges", ts::Grid::layered({}, 2));
  CHECK_REFUSED("values", ts::Layers({0, 1, 2}, {1}));
  CHECK_REFUSED("values", ts::Table({0, 1, 2}, {1, 2}));
  CHECK_REFUSED("points", ts::Table({}, {}));
  CHECK_REFUSED("1.5", ts::Theta::implicit_weight(1.5));
  CHECK_REFUSED("explicit", ts::Theta::explicit_weight(not_a_number));
  CHECK_REFUSED("damping_steps", ts::Theta::crank_nicolson().with_damping_steps(-1));
}

BOOST_AUTO_TEST_CASE(problems) {
  const auto validate_with = [](auto member, const auto& value) {
    ts::Problem problem = slab;
    problem.*member = value;
    ts::validate(problem);
  };
  using P = ts::Problem;
  CHECK_REFUSED("diffusion", validate_with(&P::diffusion, -1));
  CHECK_REFUSED("capacity", validate_with(&P::capacity, -1));
  CHECK_REFUSED("source", validate_with(&P::source, [](double) { return not_a_number; }));
  CHECK_REFUSED("decay", validate_with(&P::decay, ts::Layers({0, 0.5}, {1})));
  CHECK_REFUSED("left", validate_with(&P::left, ts::Boundary{}));
  CHECK_REFUSED("Periodic", validate_with(&P::left, ts::Periodic{}));
  CHECK_REFUSED("right", validate_with(&P::right, ts::Neumann{1, 1}));
  CHECK_REFUSED("right.transfer", validate_with(&P::right, ts::Robin{-1}));
  CHECK_REFUSED("axis", validate_with(&P::geometry, ts::Geometry::sphere));
  for (const std::size_t size : {0U, 4U, 6U}) {
    CHECK_REFUSED("initial", validate_with(&P::initial, Vector(size)));
    CHECK_REFUSED("velocity", validate_with(&P::velocity, Vector(size)));
  }
}

BOOST_AUTO_TEST_CASE(options) {
  CHECK_REFUSED("t_span", ts::solve(slab, {1, 0}));
  CHECK_REFUSED("dt", ts::solve(slab, 1, {.dt = 0}));
  CHECK_REFUSED("t_eval", ts::solve(slab, 1, {.t_eval = {2}}));
  CHECK_REFUSED("x_eval", ts::solve(slab, 1, {.x_eval = {2}}));
  CHECK_REFUSED("rtol", ts::solve(slab, 1, {.rtol = 0}));
  CHECK_REFUSED("threads", ts::solve(slab, 1, {.threads = 0}));
  CHECK_REFUSED("dt", ts::Stepper(slab, ts::Auto{}, not_a_number));
  CHECK_REFUSED("dt", ts::stability(slab, ts::Auto{}, -1));
  ts::Stepper stepper(slab, ts::Auto{}, 1);
  Vector u(5);
  CHECK_REFUSED("steps", stepper.advance(u, 0, -1));
  u[2] = infinity;
  CHECK_REFUSED("u[2]", stepper.advance(u, 0));
}

BOOST_AUTO_TEST_CASE(states_of_the_wrong_size) {
  for (const std::size_t size : {1U, 4U, 6U, 11U}) {
    Vector u(size);
    CHECK_REFUSED("u has", ts::Stepper(slab, ts::Auto{}, 1).advance(u, 0));
    CHECK_REFUSED("u has", ts::solve_into(u, slab, 1));
    CHECK_REFUSED("u has", ts::System(slab).rhs(0, u));
    CHECK_REFUSED("u has", ts::content(slab, u));
    CHECK_REFUSED("u has", ts::flux(slab, u, 0, 0.5));
  }
  ts::Solution solution = ts::solve(slab, 1);
  CHECK_REFUSED("no output 2", solution.profile(2));
  CHECK_REFUSED("member 1", solution.profile(0, 1));
  solution.u.pop_back();
  CHECK_REFUSED("no output 1", solution.profile(1));
}

BOOST_AUTO_TEST_CASE(systems_of_the_wrong_size) {
  const Vector band(5, 1.0);
  const Vector diag(5, 4.0);
  const ts::Tridiagonal<double> matrix(band, diag, band);
  Vector x(5);
  for (const std::size_t size : {0U, 3U, 6U}) {
    Vector wrong(size, 1.0);
    CHECK_REFUSED("lower", ts::solve_tridiagonal(wrong, diag, band, band, x));
    CHECK_REFUSED("upper", ts::solve_tridiagonal(band, diag, wrong, band, x));
    CHECK_REFUSED("rhs", ts::solve_tridiagonal(band, diag, band, wrong, x));
    CHECK_REFUSED("x has", ts::solve_tridiagonal(band, diag, band, band, wrong));
    CHECK_REFUSED("lower", ts::Tridiagonal<double>(wrong, diag, band));
    CHECK_REFUSED("x has", matrix.multiply(wrong, x));
    CHECK_REFUSED("y has", matrix.multiply(x, wrong));
    CHECK_REFUSED("rhs", matrix.factor().solve(wrong, x));
    CHECK_REFUSED("x has", matrix.factor().solve(x, wrong));
  }
}

BOOST_AUTO_TEST_CASE(views_that_leave_their_memory) {
  using View = ts::ArrayView<const double>;
  const Vector ones(6, 1.0);
  const Vector fours(6, 4.0);
  const View band{ones, {2, 3}};
  Vector x(6);
  const auto solve = [&](const View& rhs, const std::vector<std::ptrdiff_t>& x_strides = {}) {
    ts::solve_tridiagonal_batch<double>(band, {fours, {2, 3}}, band, rhs, {x, {2, 3}, x_strides});
  };
  const std::ptrdiff_t huge = std::numeric_limits<std::ptrdiff_t>::max();
  for (const View& rhs :
       {View{ones, {2, 3}, {}, 1}, View{ones, {2, 3}, {4, 1}}, View{ones, {2, 3}, {3, -1}},
        View{ones, {2, 3}, {1}}, View{ones, {2, 3}, {huge, huge}},
        View{ones, {2, 3}, {-huge - 1, 1}}, View{ones, {1, 3}}, View{ones}, View{{}, {2, 3}}}) {
    CHECK_REFUSED("rhs", solve(rhs));
  }
  CHECK_REFUSED("stride of 0", solve(band, {0, 1}));
}

BOOST_AUTO_TEST_CASE(a_run_that_overflows_keeps_what_it_reached) {
  ts::Problem growing{.grid = slab.grid, .initial = 1, .decay = -1};
  const ts::SolveOptions options{
      .dt = 1, .method = ts::Theta::forward_euler(), .t_eval = {0, 10, 2000}};
  BOOST_CHECK_EXCEPTION(static_cast<void>(ts::solve(growing, 2000, options)), ts::SolverError,
                        [](const ts::SolverError& error) {
                          return error.time() >= 10 && error.time() < 1024 &&
                                 last_profile(error.partial()) == Vector(5, 1024.0);
                        });
}

// Returns what is left behind by a move.
template <class T>
T moved_from(T object) {  // NOLINT(performance-unnecessary-value-param): a Grid has no move
  [[maybe_unused]] const T taken = std::move(object);
  return object;  // NOLINT(bugprone-use-after-move,clang-analyzer-cplusplus.Move)
}

BOOST_AUTO_TEST_CASE(objects_that_were_moved_from) {
  Vector u(5, 1.0);
  ts::Stepper stepper = moved_from(ts::Stepper(slab, ts::Auto{}, 1));
  CHECK_REFUSED("moved", stepper.advance(u, 0));
  CHECK_REFUSED("moved", stepper.stats());
  stepper = ts::Stepper(slab, ts::Auto{}, 2);
  BOOST_TEST(stepper.advance(u, 0) == 2);

  CHECK_REFUSED("moved", moved_from(ts::System(slab)).x());
  const ts::Tridiagonal<double> matrix(Vector(4, 1.0), Vector(5, 4.0), Vector(4, 1.0));
  CHECK_REFUSED("moved", moved_from(matrix.factor()).solve(u, u));
  BOOST_CHECK_THROW(moved_from(matrix).solve(u, u), ts::InvalidArgument);
  BOOST_TEST(moved_from(slab.grid).size() == 5U);

  const auto solve_with = [](const ts::Field& source, const ts::Signal& left) {
    ts::Problem problem = slab;
    problem.source = source;
    problem.left = ts::Dirichlet{left};
    static_cast<void>(ts::solve(problem, 1));
  };
  const ts::Table table({0, 1}, {1, 2});
  BOOST_CHECK_THROW(solve_with(moved_from(table), 0), ts::InvalidArgument);
  BOOST_CHECK_THROW(solve_with(0, moved_from(table)), ts::InvalidArgument);
  BOOST_CHECK_THROW(solve_with(moved_from(ts::Layers({0, 1}, {1})), 0), ts::InvalidArgument);
  BOOST_CHECK_THROW(solve_with(ts::Field::Function{}, 0), ts::InvalidArgument);
}

BOOST_AUTO_TEST_SUITE_END()

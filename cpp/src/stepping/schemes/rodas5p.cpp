#include "stepping/schemes/rodas5p.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "support/flush_to_zero.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

// The coefficients of the method, named as in the formula in rodas5p.hpp, where gamma is g.
namespace rodas5p {

constexpr std::size_t stages = Rodas5P::stages;
using Weights = std::array<double, stages>;

constexpr double gamma = 0.21193756319429014;
// A has rows for the first six stages only. The argument of each of the last two stages is the
// argument of the stage before it plus that stage's k.
constexpr std::array<Weights, 6> A{
    {{},
     {3},
     {2.849394379747939, 0.45842242204463923},
     {-6.954028509809101, 2.489845061869568, -10.358996098473584},
     {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
     {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
      0.030198172008377946}}};
constexpr std::array<Weights, stages> C{
    {{},
     {-14.155112264123755},
     {-17.97296035885952, -2.859693295451294},
     {147.12150275711716, -1.41221402718213, 71.68940251302358},
     {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
     {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
      -0.6610691825249471},
     {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
      -19.097331116725623, -28.087943162872662},
     {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
      -40.06618937091002, -54.66780262877968, -9.48861652309627}}};

// d[i] is k[i] / h for the equation t' = 1, by which the method treats time as one more unknown.
constexpr Weights d = [] {
  Weights found{};
  for (std::size_t i = 0; i < stages; ++i) {
    found[i] = gamma;
    for (std::size_t j = 0; j < i; ++j) found[i] += gamma * C[i][j] * found[j];
  }
  return found;
}();

// The time c[i] of stage i, as a fraction of the step.
constexpr double share_of_step(std::size_t i) {
  double sum = 0;
  for (std::size_t j = 0; j < i; ++j) sum += A[i][j] * d[j];
  return sum;
}

// The weights of the earlier k in stage i: sums[i][0] for the argument of R, and sums[i][1] for the
// right-hand side.
constexpr auto sums = [] {
  std::array<std::array<Weights, 2>, stages> found{};
  for (std::size_t i = 0; i < stages; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      found[i][0][j] = j + 1 < A.size() ? A[std::min(i, A.size() - 1)][j] : 1;
      found[i][1][j] = gamma * C[i][j];
    }
  }
  return found;
}();

// A step samples its inputs at its start, at two times just after the start for R_t, at four inner
// stages, and at its end.
constexpr std::size_t samples = 8;
constexpr std::size_t first_inner = 3;
constexpr std::size_t last = samples - 1;
static_assert(samples <= most_samples_a_step);

}  // namespace rodas5p

Rodas5P::Rodas5P(ImplicitSystem& system)
    : inputs_(system.inputs()),
      system_(*system.nonlinear()),
      rates_(vectors_.length()),
      in_time_(equation_.autonomous() ? 0 : vectors_.length()) {
  for (Buffer<double>& k : k_) k.resize(vectors_.length());
}

std::span<const double> Rodas5P::sample_inputs(const Schedule& step) {
  using namespace rodas5p;
  const auto time = [&](double share) { return std::lerp(step.start, step.end, share); };
  // The gap for differences in time, as a share of the step. The cube root balances their
  // truncation error against the rounding of the time. The lower bound limits the cancellation in
  // the differences of R, and the upper bound keeps both samples within the step.
  constexpr double least_gap = 1e-4;
  constexpr double most_gap = 0.25;
  const double gap =
      std::clamp(std::cbrt(time_rounding(step.start, step.end) / step.dt), least_gap, most_gap);
  const auto times = inputs_.times(samples);
  times[0] = step.start;
  times[1] = time(gap);
  times[2] = time(2 * gap);
  for (std::size_t i = 1; first_inner + i <= last; ++i)
    times[first_inner + i - 1] = time(share_of_step(i));
  times[last] = step.end;
  static constexpr std::array<double, samples> trapezoid{0.5, 0, 0, 0, 0, 0, 0, 0.5};
  inputs_.sample(trapezoid);
  return times;
}

// Finds R_t by one-sided differences of second order, which serve for every kind of input.
void Rodas5P::find_change_in_time(std::span<const double> times, const double* in, double* work) {
  const double p = times[1] - times[0];
  const double q = times[2] - times[0];
  if (p <= 0 || q <= p) return in_time_.fill(0);
  for (const std::size_t sample : {1U, 2U}) {
    double* const later = sample == 1 ? in_time_.data() : work;
    equation_.move_to(sample, /*starts=*/false);
    equation_.evaluate_again(in, rates_.data(), later);
  }
  vectors_.combine(std::array<const double*, 3>{rates_.data(), in_time_.data(), work},
                   std::array{0.0, q / (p * (q - p)), -p / (q * (q - p))}, in_time_.data(),
                   /*relative=*/true);
}

void Rodas5P::step(const Schedule& steps, const double* in, double* out, double* error) {
  using rodas5p::d, rodas5p::first_inner, rodas5p::gamma, rodas5p::last, rodas5p::sums,
      rodas5p::Weights;
  const FlushToZero flush(!equation_.calls_out());
  system_.count_iterations(stages);
  system_.clear_faults();
  const double h = steps.dt;
  const auto times = sample_inputs(steps);
  equation_.move_to(0, /*starts=*/true);
  equation_.evaluate(Residual::rates, in, rates_.data());
  matrix_.renew(in, gamma * h);
  if (!in_time_.empty()) find_change_in_time(times, in, out);

  // Only this many stages have a term in R_t, because d is 0 for the later ones.
  constexpr std::size_t stages_with_time = 5;
  std::array<const double*, stages> terms{};
  for (std::size_t i = 0; i < stages; ++i) {
    const Weights& to_argument = sums[i][0];
    Weights to_right_side = sums[i][1];
    const bool with_time = !in_time_.empty() && i < stages_with_time;
    terms[i] = in_time_.data();
    to_right_side[i] = gamma * h * h * d[i];
    double* const k = i < k_.size() ? k_[i].data() : error;
    vectors_.layout().kernels().combine_twice(
        in, terms.data(),
        std::array<const double*, 2>{to_argument.data(), to_right_side.data()}.data(),
        with_time ? i + 1 : i, vectors_.length(), std::array{out, k}.data());
    if (i > 0) {
      equation_.move_to(std::min(first_inner + i - 1, last), /*starts=*/false);
      equation_.evaluate(Residual::rates, out, rates_.data());
    }
    matrix_.solve(k, rates_.data(), gamma * h);
    terms[i] = k;
  }
  vectors_.combine(std::array<const double*, 2>{out, error}, std::array{1.0, 1.0}, out);
  system_.check_step(out);
}

}  // namespace thetastep::detail

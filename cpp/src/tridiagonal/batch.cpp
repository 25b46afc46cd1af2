// The entry points that solve one tridiagonal system or a batch of them. A batch is solved with one
// system in each vector lane, and with groups of systems on different threads.

#include <algorithm>
#include <atomic>
#include <complex>

#include <thetastep/tridiagonal.hpp>

#include "support/checks.hpp"
#include "tridiagonal/single.hpp"
#include "tridiagonal/strided.hpp"

namespace thetastep {
namespace detail {
namespace {

// A batch of systems whose shapes have been checked, and the choice of how to solve them.
template <class T>
class Batch {
 public:
  Batch(const ArrayView<const T>& lower, const ArrayView<const T>& diag,
        const ArrayView<const T>& upper, const ArrayView<const T>& rhs,
        const TridiagonalOptions& options)
      : lower_("lower", lower),
        diag_("diag", diag),
        upper_("upper", upper),
        rhs_("rhs", rhs),
        options_(options),
        n_(diag_.length()) {
    require_threads(options.threads);
    require_band_size("lower", lower_.length(), n_, options.periodic);
    require_band_size("upper", upper_.length(), n_, options.periodic);
    require_size("rhs", rhs_.length(), n_, "entry of diag");
    require_same_batch("lower", lower_.batch_shape());
    require_same_batch("upper", upper_.batch_shape());
    require_same_batch("rhs", rhs_.batch_shape());
    for (const std::size_t extent : diag_.batch_shape()) count_ *= extent;
  }

  void solve(const ArrayView<T>& view) const {
    const Strided<T> x("x", view);
    require_size("x", x.length(), n_, "entry of diag");
    require_same_batch("x", x.batch_shape());
    if (n_ == 0 || count_ == 0) return;
    if (std::ranges::find(x.strides(), 0) != x.strides().end()) {
      refuse("The output has a stride of 0, so its elements share memory. Give a plain array.");
    }
    const auto overlaps = [&](const Strided<const T>& in) {
      return overlap(in.memory(), x.memory());
    };
    const bool over_matrix = overlaps(lower_) || overlaps(diag_) || overlaps(upper_);
    if (!over_matrix && !overlaps(rhs_)) {
      solve_all(&x);
      return;
    }
    // To solve in place, first make a trial run that writes nothing. If no system needs pivoting,
    // no right-hand side will be read a second time, and the solutions need no temporary copy.
    const bool in_place = !over_matrix && x.row(0).data == rhs_.row(0).data &&
                          std::ranges::equal(x.strides(), rhs_.strides());
    if (in_place && suits_lanes() && solve_all(nullptr)) {
      const auto never = [] {};  // stopping now would leave neither rhs nor x
      const InterruptScope to_the_end{FunctionRef<void()>(never)};
      solve_all(&x);
      return;
    }
    Buffer<T> copy(count_ * n_);
    const Strided<T> aside("x", {.data = copy.span(), .shape = view.shape});
    solve_all(&aside);
    for (std::size_t i = 0; i < count_; ++i) copy_line<T>(aside.row(i), x.row(i), n_);
  }

 private:
  using Real = RealOf<T>;

  void require_same_batch(std::string_view name, std::span<const std::size_t> shape) const {
    if (!std::ranges::equal(shape, diag_.batch_shape())) {
      refuse(name,
             " and diag differ in an axis before the last. Give all arrays the same shape "
             "there, with a stride of 0 to repeat one.");
    }
  }

  [[nodiscard]] Equations<T> equations(std::size_t i) const {
    return {bands_of<T>(lower_.row(i), lower_.length(), diag_.row(i), upper_.row(i), n_,
                        options_.periodic),
            rhs_.row(i)};
  }
  [[nodiscard]] SystemName name(std::size_t i) const { return {i, diag_.batch_shape()}; }

  // Whether to solve several systems at once, one in each lane.
  [[nodiscard]] bool suits_lanes() const {
    constexpr std::size_t rows_in_cache = 2048;
    // Longer systems are solved one at a time, unless they lie side by side and so share cache
    // lines.
    constexpr std::size_t least_side_by_side = 4 * lanes;
    const bool side_by_side = rhs_.strides().back() != 1 && count_ >= least_side_by_side;
    // With fewer systems, too many lanes would be idle. These limits are empirical.
    constexpr std::size_t least_systems = lanes / 4;
    return !options_.periodic && count_ >= least_systems && (n_ <= rows_in_cache || side_by_side);
  }

  // How many systems solve_across() should take at a time, or 0 if that kernel does not apply.
  [[nodiscard]] std::size_t across(const Strided<T>* x) const {
    const auto step = [](const auto& array) { return array.strides()[array.strides().size() - 2]; };
    const auto fits = [&](const Strided<const T>& band) {
      return step(band) == 0 || step(band) == 1;
    };
    if (parts<T> > 1 || !suits_lanes() || step(rhs_) != 1 || (x != nullptr && step(*x) != 1) ||
        !fits(lower_) || !fits(diag_) || !fits(upper_))
      return 0;
    // Wide groups read memory fastest. But the scratch that a group keeps between its two sweeps
    // should stay in cache, and there should be several groups for the threads to share.
    constexpr std::size_t bytes_kept = std::size_t{1} << 22U;
    constexpr std::size_t least_groups = 4;
    constexpr std::size_t least_width = 4 * lanes;
    const std::size_t most = std::min(bytes_kept / (2 * sizeof(T) * n_), count_ / least_groups);
    return std::clamp(most / lanes * lanes, least_width, most_across);
  }

  // Solves all the systems, and returns whether every system that was solved in a lane could be
  // trusted without pivoting. If `x` is null, this is a trial run that stores no solutions.
  bool solve_all(const Strided<T>* x) const {
    // A thread takes about this many rows at a time, so that handing out the work costs little.
    constexpr std::size_t rows_an_item = 1U << 16U;
    const bool by_lanes = suits_lanes();
    const std::size_t widest = across(x);
    const std::size_t unit = by_lanes ? std::max(lanes, widest) : 1;
    const std::size_t share = unit * std::max<std::size_t>(1, rows_an_item / (unit * n_));
    const std::size_t items = (count_ + share - 1) / share;
    ThreadPool pool(ThreadPool::size_for(
        options_.threads, nanoseconds_a_row * static_cast<double>(count_ * n_), items));
    std::vector<Buffer<Real>> scratch(pool.size());
    std::atomic<bool> trusted = true;
    pool.for_each(items, [&](std::size_t item, std::size_t worker) {
      const std::size_t end = std::min(count_, (item + 1) * share);
      if (by_lanes)
        scratch[worker].resize(2 * n_ * parts<T> * std::min(unit, std::max(count_, lanes)));
      for (std::size_t i = item * share; i < end;) {
        if (!by_lanes) {
          solve_single(equations(i), x->row(i), name(i), pool.size() == 1 ? options_.threads : 1);
          ++i;
          continue;
        }
        const std::size_t row = diag_.batch_shape().back();
        const std::size_t wide = std::min({widest, end - i, row - i % row}) / lanes * lanes;
        const std::size_t count = wide > 0 ? wide : std::min(lanes, end - i);
        if (!solve_group(i, count, wide > 0, x, scratch[worker].data())) trusted = false;
        i += count;
      }
    });
    return trusted;
  }

  // Solves `count` systems in lanes, and then solves each untrusted one again with pivoting.
  // Returns whether all could be trusted.
  bool solve_group(std::size_t first, std::size_t count, bool is_across, const Strided<T>* x,
                   Real* scratch) const {
    Systems<Real> systems{};
    systems.count = count;
    systems.rows = n_;
    for (std::size_t j = 0; j < lanes; ++j) {
      const std::size_t i = first + std::min(j, count - 1);
      set_lane(systems, j, equations(i));
      if (x != nullptr) set_lane(systems.out, j, x->row(i));
    }
    std::array<std::uint32_t, most_across / lanes> doubts{};
    if (is_across) {
      thomas_kernels<T>().solve_across(systems, scratch, doubts.data());
    } else {
      std::array<Real, lanes> norms;
      doubts[0] = thomas_kernels<T>().solve(systems, nullptr, scratch, norms.data());
    }
    if (doubts == decltype(doubts){}) return true;
    for (std::size_t j = 0; x != nullptr && j < count; ++j) {
      if ((doubts[j / lanes] >> j % lanes & 1U) != 0)
        solve_with_pivoting<T>(equations(first + j), x->row(first + j), name(first + j));
    }
    return false;
  }

  Strided<const T> lower_, diag_, upper_, rhs_;
  const TridiagonalOptions& options_;
  std::size_t n_;
  std::size_t count_ = 1;
};

}  // namespace

template <Scalar T>
void solve_one(std::span<const T> lower, std::span<const T> diag, std::span<const T> upper,
               std::span<const T> rhs, std::span<T> x, const TridiagonalOptions& options) {
  const std::size_t n = diag.size();
  require_threads(options.threads);
  require_band_size("lower", lower.size(), n, options.periodic);
  require_band_size("upper", upper.size(), n, options.periodic);
  require_size("rhs", rhs.size(), n, "entry of diag");
  require_size("x", x.size(), n, "entry of diag");
  if (n == 0) return;
  const InterruptScope scope(options.poll);
  Buffer<T> aside;
  if (overlap(x, lower) || overlap(x, diag) || overlap(x, upper) || overlap(x, rhs))
    aside.resize(n);
  const auto matrix =
      bands_of<T>({lower.data()}, lower.size(), {diag.data()}, {upper.data()}, n, options.periodic);
  solve_single<T>({matrix, {rhs.data()}}, {aside.empty() ? x.data() : aside.data()}, {},
                  options.threads);
  std::ranges::copy(aside.span(), x.begin());
}

}  // namespace detail

template <Scalar T>
void solve_tridiagonal_batch(const ArrayView<const T>& lower, const ArrayView<const T>& diag,
                             const ArrayView<const T>& upper, const ArrayView<const T>& rhs,
                             const ArrayView<T>& x, const TridiagonalOptions& options) {
  const detail::InterruptScope scope(options.poll);
  detail::Batch<T>(lower, diag, upper, rhs, options).solve(x);
}

#define THETASTEP_INSTANTIATE(T)                                                                 \
  template void solve_tridiagonal_batch<T>(const ArrayView<const T>&, const ArrayView<const T>&, \
                                           const ArrayView<const T>&, const ArrayView<const T>&, \
                                           const ArrayView<T>&, const TridiagonalOptions&);      \
  template void detail::solve_one<T>(std::span<const T>, std::span<const T>, std::span<const T>, \
                                     std::span<const T>, std::span<T>, const TridiagonalOptions&);
THETASTEP_INSTANTIATE(float)
THETASTEP_INSTANTIATE(double)
THETASTEP_INSTANTIATE(std::complex<float>)
THETASTEP_INSTANTIATE(std::complex<double>)

}  // namespace thetastep

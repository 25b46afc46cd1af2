// Many systems: one in each vector lane, and groups of them on threads.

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
    // A trial run shows that no right-hand side will be needed again, which spares a copy of all.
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

  [[nodiscard]] bool suits_lanes() const {
    constexpr std::size_t rows_in_cache = 2048;
    // Longer systems go one at a time, unless they lie side by side and so share cache lines.
    const bool side_by_side = rhs_.strides().back() != 1 && count_ >= 4 * lanes;
    return !options_.periodic && count_ >= lanes / 4 && (n_ <= rows_in_cache || side_by_side);
  }

  // Returns whether no system in a lane was in doubt. With no `x`, that is all that it does.
  bool solve_all(const Strided<T>* x) const {
    constexpr std::size_t rows_an_item = 1U << 16U;
    const bool by_lanes = suits_lanes();
    const std::size_t unit = by_lanes ? lanes : 1;
    const std::size_t share = unit * std::max<std::size_t>(1, rows_an_item / (unit * n_));
    const std::size_t items = (count_ + share - 1) / share;
    ThreadPool pool(ThreadPool::size_for(
        options_.threads, nanoseconds_a_row * static_cast<double>(count_ * n_), items));
    std::vector<Buffer<Real>> scratch(pool.size());
    std::atomic<bool> trusted = true;
    pool.for_each(items, [&](std::size_t item, std::size_t worker) {
      for (std::size_t i = item * share; i < std::min(count_, (item + 1) * share); i += unit) {
        if (!by_lanes) {
          solve_single(equations(i), x->row(i), name(i), pool.size() == 1 ? options_.threads : 1);
        } else if (!solve_group(i, x, scratch[worker])) {
          trusted = false;
        }
      }
    });
    return trusted;
  }

  bool solve_group(std::size_t first, const Strided<T>* x, Buffer<Real>& scratch) const {
    Systems<Real> systems{};
    systems.count = std::min(lanes, count_ - first);
    systems.rows = n_;
    for (std::size_t j = 0; j < lanes; ++j) {
      const std::size_t i = std::min(first + j, count_ - 1);
      set_lane(systems, j, equations(i));
      if (x != nullptr) set_lane(systems.out, j, x->row(i));
    }
    scratch.resize(2 * n_ * parts<T> * lanes);
    std::array<Real, lanes> norms;
    const std::uint32_t doubts =
        thomas_kernels<T>().solve(systems, nullptr, scratch.data(), norms.data());
    for (std::size_t j = 0; x != nullptr && (doubts >> j) != 0; ++j) {
      if ((doubts >> j & 1U) == 0) continue;
      solve_with_pivoting<T>(equations(first + j), x->row(first + j), name(first + j));
    }
    return doubts == 0;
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

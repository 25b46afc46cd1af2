#include "stepping/solvers/block_sweeps.hpp"

#include <cmath>
#include <cstring>

#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

constexpr std::array<double, lanes> zero_row{};

// Polls for an interrupt as often as poll_at() would in a loop over the nodes of the blocks.
void poll_at_block(std::size_t block) {
  constexpr std::size_t nodes_a_block = 1024;
  poll_at(nodes_a_block * block + (nodes_a_block - 1));
}

}  // namespace

BlockSweeps::BlockSweeps(const Layout& layout, std::size_t fields, std::vector<Band> bands,
                         bool periodic)
    : layout_(layout),
      fields_(fields),
      block_(fields * fields),
      bands_(std::move(bands)),
      periodic_(periodic),
      inverses_(block_ * layout.separator_offset()),
      responses_(4 * block_ * lanes * (layout.blocks() + 1)),
      scratch_(block_scratch * block_ * lanes),
      firsts_(fields * lanes),
      reduced_(3 * block_ * layout.separators()),
      reduced_inverses_(block_ * layout.separators()),
      seam_(periodic ? 3 * block_ : 0) {
  for (std::size_t at = 0; at < bands_.size(); ++at) {
    const bool is_coupling = at / block_ != 1;
    crossed_ |= bands_[at].at != nullptr && is_coupling && at % block_ % (fields + 1) != 0;
    if (bands_[at].at == nullptr) bands_[at] = {zero_row.data(), 0};
    reduced_bands_.push_back({&reduced_[at], 3 * block_});
  }
  piece_bands_ = bands_;
}

BlockPieces BlockSweeps::pieces(std::size_t block) {
  return {fields_,
          lanes,
          layout_.offset(block) / lanes,
          block < layout_.blocks() ? layout_.rows(block) : 0,
          crossed_,
          piece_bands_.data(),
          inverses_.data(),
          scratch_.data()};
}

BlockPieces BlockSweeps::separators(std::size_t first, std::size_t count) {
  return {fields_,        1, first, count, true, reduced_bands_.data(), reduced_inverses_.data(),
          scratch_.data()};
}

BlockSweeps::Responses BlockSweeps::responses(std::size_t piece) const {
  if (piece >= layout_.blocks() * lanes) return {nullptr, 0};
  return {&responses_[piece / lanes * 4 * block_ * lanes + piece % lanes], lanes};
}

// Sets `row` to the blocks A, S, C of a separator after the pieces beside it have been eliminated.
// given(kind, j, k) is an entry of the separator's original row.
template <class Entry>
void BlockSweeps::fold(const Entry& given, Responses before, Responses after, double* row) const {
  std::fill_n(row, 3 * block_, 0);
  for (std::size_t j = 0; j < fields_; ++j) {
    double* const sums = row + block_ + j * fields_;
    for (std::size_t l = 0; l < fields_; ++l) {
      sums[l] += given(1, j, l);
      for (std::size_t side = 0; side < 2; ++side) {
        const double coupling = given(2 * side, j, l);
        if (coupling == 0) continue;
        double* const couplings = row + 2 * side * block_ + j * fields_;
        const auto [at, width] = side == 0 ? before : after;
        if (at == nullptr) couplings[l] += coupling;
        for (std::size_t k = 0; at != nullptr && k < fields_; ++k) {
          sums[k] += coupling * at[((1 - side) * block_ + l * fields_ + k) * width];
          couplings[k] += coupling * at[((2 + side) * block_ + l * fields_ + k) * width];
        }
      }
    }
  }
}

bool BlockSweeps::is_dominant(const double* scales) {
  // The last row is checked whole, since the slots after the last separator hold zeros.
  BlockPieces all = pieces(0);
  all.bands = bands_.data();
  all.rows = layout_.whole_rows() / lanes;
  return !crossed_ && layout_.kernels().has_dominant_blocks(all, scales);
}

// Finds the couplings that are the same in every row. The kernels then read those from a single
// row, which stays in the cache.
void BlockSweeps::find_even_bands() {
  const std::size_t rows = layout_.separator_offset() / lanes;
  for (std::size_t at = 0; at < bands_.size(); ++at) {
    const auto [first, pitch] = bands_[at];
    bool even = pitch != 0 && at / block_ != 1;
    for (std::size_t i = 1; even && i < rows; ++i)
      // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): equal bits are what is asked
      even = std::memcmp(first, first + i * pitch, lanes * sizeof(double)) == 0;
    piece_bands_[at].pitch = even ? 0 : pitch;
  }
}

double BlockSweeps::factor() {
  const FlushToZero flush;
  find_even_bands();
  double product = 1;
  const auto eliminate = [&](const BlockPieces& part, std::size_t place) {
    std::array<double, lanes> signs{};
    double* const found = &responses_[place * 4 * block_ * lanes];
    layout_.kernels().factor_blocks(part, found, signs.data());
    // Adding 0 * sign passes on a NaN, which copysign() would hide.
    for (const double sign : signs) product *= std::copysign(1.0, sign) + 0 * sign;
    return Responses{found, 1};
  };
  // The work for a block grows as the cube of the fields, so beyond this many each block polls.
  constexpr std::size_t few_fields = 4;
  for (std::size_t block = 0; block < layout_.blocks(); ++block) {
    poll_at_block(block);
    if (fields_ > few_fields) poll();
    eliminate(pieces(block), block);
  }
  const std::size_t count = layout_.separators();
  for (std::size_t s = 0; s < count; ++s) {
    const auto given = [&, slot = layout_.separator_offset() + s](auto kind, auto j, auto k) {
      return entry(static_cast<std::size_t>(kind), j, k, slot);
    };
    fold(given, responses(s - 1), responses(s), &reduced_[3 * block_ * s]);
  }
  const std::size_t first = periodic_ ? 1 : 0;
  const Responses rest = eliminate(separators(first, count - first), layout_.blocks());
  if (!periodic_) return product;
  // With periodic ends, the first separator is the neighbour on both sides of all the others. Once
  // those are eliminated it is coupled only to itself, so its couplings drop out.
  std::copy_n(reduced_.data(), seam_.size(), seam_.data());
  const auto given = [&](auto kind, auto j, auto k) {
    return seam_[(static_cast<std::size_t>(kind) * fields_ + j) * fields_ + k];
  };
  fold(given, rest, rest, reduced_.data());
  std::fill_n(reduced_.data(), block_, 0);
  std::fill_n(&reduced_[2 * block_], block_, 0);
  eliminate(separators(0, 1), layout_.blocks());
  return product;
}

void BlockSweeps::solve_separators(double* const* v) {
  const auto solve = layout_.kernels().solve_blocks;
  const std::size_t count = layout_.separators();
  const auto solve_alone = [&](const BlockPieces& part, double* const* w) {
    solve(part, {.stage = BlockSolve::begin, .v = w, .source = w});
    solve(part, {.stage = BlockSolve::finish, .v = w});
  };
  if (!periodic_) return solve_alone(separators(0, count), v);
  PerMember<double*> firsts{};
  PerMember<double> second{};
  for (std::size_t j = 0; j < fields_; ++j) firsts[j] = &second[j];
  const BlockPieces rest = separators(1, count - 1);
  solve(rest, {.stage = BlockSolve::begin, .v = v, .source = v, .firsts = firsts.data()});
  for (std::size_t j = 0; j < fields_; ++j) {
    for (std::size_t k = 0; k < fields_; ++k) {
      v[j][0] += seam_[j * fields_ + k] * v[k][count - 1] +
                 seam_[2 * block_ + j * fields_ + k] * second[k];
    }
  }
  solve_alone(separators(0, 1), v);
  solve(rest, {.stage = BlockSolve::finish, .v = v, .before = v, .after = v});
}

// Adds to the right-hand sides of the separators the contribution of one block's pieces, which have
// been solved with their separators taken as 0.
void BlockSweeps::pass_on(std::size_t block, double* const* v) const {
  const std::size_t last = layout_.offset(block) + (layout_.rows(block) - 1) * lanes;
  const std::size_t cut = layout_.separator_offset() + block * lanes;
  for (std::size_t j = 0; j < fields_; ++j) {
    for (std::size_t k = crossed_ ? 0 : j; k < (crossed_ ? fields_ : j + 1); ++k) {
      const auto row = [&](std::size_t kind, std::size_t slot) {
        return band(kind, j, k).at + slot / lanes * band(kind, j, k).pitch;
      };
      double* const to = v[j] + cut;
      const double* const after = row(2, cut);
      const double* const before = row(0, cut);
      for (std::size_t lane = 0; lane < lanes; ++lane)
        to[lane] += after[lane] * firsts_[k * lanes + lane];
      for (std::size_t lane = 1; lane < lanes; ++lane)
        to[lane] += before[lane] * v[k][last + lane - 1];
      to[lanes] += *row(0, cut + lanes) * v[k][last + lanes - 1];
    }
  }
}

void BlockSweeps::solve(double* const* v, const double* const* source, double scale) {
  const FlushToZero flush;
  const auto solve = layout_.kernels().solve_blocks;
  // NOLINTBEGIN(cppcoreguidelines-pro-type-member-init): each is set as far as it is read
  PerMember<double*> firsts;
  PerMember<double*> cuts;
  PerMember<double*> next_cuts;
  // NOLINTEND(cppcoreguidelines-pro-type-member-init)
  for (std::size_t j = 0; j < fields_; ++j) {
    firsts[j] = &firsts_[j * lanes];
    cuts[j] = v[j] + layout_.separator_offset();
    for (std::size_t slot = layout_.separator_offset(); slot < layout_.size(); ++slot)
      v[j][slot] += scale * source[j][slot];
  }
  for (std::size_t block = 0; block < layout_.blocks(); ++block) {
    poll_at_block(block);
    solve(pieces(block), {BlockSolve::begin, v, source, scale, firsts.data()});
    pass_on(block, v);
  }
  solve_separators(cuts.data());
  for (std::size_t block = 0; block < layout_.blocks(); ++block) {
    poll_at_block(block);
    for (std::size_t j = 0; j < fields_; ++j) next_cuts[j] = cuts[j] + 1;
    solve(pieces(block),
          {.stage = BlockSolve::finish, .v = v, .before = cuts.data(), .after = next_cuts.data()});
    for (std::size_t j = 0; j < fields_; ++j) cuts[j] += lanes;
  }
}

}  // namespace thetastep::detail

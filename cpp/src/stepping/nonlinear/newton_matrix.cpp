#include "stepping/nonlinear/newton_matrix.hpp"

#include <bit>
#include <cmath>
#include <numeric>

namespace thetastep::detail {

NewtonMatrix::NewtonMatrix(const Layout& layout, StageSystem& system,
                           std::span<const AssembledProblem> members, ThreadPool& pool)
    : layout_(layout), system_(system) {
  for (std::size_t f = 0; f < system.fields(); ++f) {
    Residual& residual = system[f].residual();
    own_.emplace_back(layout, residual.ordering(), members.subspan(f, layout.members()), pool);
    constant_ = constant_ && !members[f].structure().limited &&
                std::ranges::all_of(members[f].laws(),
                                    [](const Law& law) { return law.form.degree <= 1; }) &&
                residual.has_constant_matrix();
    const auto found = residual.off_diagonals();
    const double* const bands = cross_.emplace_back(found.size() * layout.whole_rows()).data();
    for (std::size_t k = 0; k < found.size(); ++k)
      off_diagonals_.push_back(
          {f, found[k].field, found[k].kind, {bands + k * lanes, found.size() * lanes}});
  }
  form_groups(members);
  if (!off_diagonals_.empty()) rounding_.resize(layout.start_of(layout.fields()));
}

void NewtonMatrix::form_groups(std::span<const AssembledProblem> members) {
  const std::size_t count = own_.size();
  // needs[f] has a bit for each field that acts on field f, including f itself.
  PerMember<std::uint32_t> needs{};
  for (std::size_t f = 0; f < count; ++f) needs[f] = 1U << f;
  for (const auto& [field, by, kind, band] : off_diagonals_) {
    needs[field] |= 1U << by;
    // Only a BlockMatrix can couple a node to its neighbours in another field, so such a dependency
    // puts the two fields in one group.
    if (kind == Residual::OffDiagonalBand::lower || kind == Residual::OffDiagonalBand::upper)
      needs[by] |= 1U << field;
  }
  // Take the transitive closure. Fields with equal sets then form a group, and sorting by the size
  // of the set puts each group after those that act on it.
  for (std::size_t through = 0; through < count; ++through) {
    for (std::size_t f = 0; f < count; ++f) needs[f] |= (needs[f] >> through & 1U) * needs[through];
  }
  std::vector<std::size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(
      order, {}, [&](std::size_t f) { return std::tuple(std::popcount(needs[f]), needs[f], f); });
  for (const std::size_t f : order) {
    if (groups_.empty() || needs[groups_.back().fields[0]] != needs[f]) groups_.emplace_back();
    groups_.back().fields.push_back(f);
    for (const OffDiagonalBlock& off_diagonal : off_diagonals_) {
      if (off_diagonal.field == f && off_diagonal.kind == Residual::OffDiagonalBand::sum &&
          needs[off_diagonal.by] != needs[f])
        groups_.back().from_earlier.push_back(off_diagonal);
    }
  }
  for (Group& group : groups_) {
    // An algebraic equation may be written with either sign. Only a BlockMatrix accepts a negative
    // determinant, so a coupled field with such equations gets one even in a group of its own.
    if (group.fields.size() > 1 ||
        (members[group.fields[0]].solver_needs().initialisation && count > 1))
      build_blocks(group, members);
    if (group.fields.size() > 1) build_condensed(group, members);
  }
}

void NewtonMatrix::build_blocks(Group& group, std::span<const AssembledProblem> members) {
  const std::size_t n = group.fields.size();
  std::vector<Band> bands(3 * n * n);
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t kind = 0; kind < 3; ++kind)
      bands[(kind * n + j) * n + j] = {own_[group.fields[j]].rows() + kind * lanes, 3 * lanes};
  }
  for (const auto& [field, by, kind, band] : off_diagonals_) {
    const auto place = [&](std::size_t f) {
      return static_cast<std::size_t>(std::ranges::find(group.fields, f) - group.fields.begin());
    };
    if (kind != Residual::OffDiagonalBand::capacity && place(field) < n && place(by) < n)
      bands[(kind * n + place(field)) * n + place(by)] = band;
  }
  group.blocks = std::make_unique<BlockMatrix>(layout_, system_[0].residual().ordering(), n,
                                               std::move(bands), members[0].structure().periodic);
}

// Does nothing unless one field of the group moves, and each of the others exchanges with it alone.
void NewtonMatrix::build_condensed(Group& group, std::span<const AssembledProblem> members) {
  const auto moves = [&](std::size_t f) { return members[f].structure().has_transport; };
  const auto is_algebraic = [&](std::size_t f) { return members[f].solver_needs().initialisation; };
  if (std::ranges::count_if(group.fields, moves) != 1 ||
      std::ranges::any_of(group.fields, is_algebraic))
    return;
  const std::size_t mobile = *std::ranges::find_if(group.fields, moves);
  std::vector<CondensedMatrix::Local> locals;
  for (const std::size_t f : group.fields) {
    const Structure& structure = members[f].structure();
    if (f == mobile) continue;
    if (structure.has_contacts ||
        std::ranges::any_of(members[f].laws(), [](const Law& law) { return law.form.slope; }))
      return;
    locals.push_back({f, &own_[f], {}, {}});
  }
  const auto local = [&](std::size_t f) {
    return std::ranges::find(locals, f, &CondensedMatrix::Local::field);
  };
  for (const auto& [field, by, kind, band] : off_diagonals_) {
    if (kind == Residual::OffDiagonalBand::capacity ||
        std::ranges::count(group.fields, field) == 0 || std::ranges::count(group.fields, by) == 0)
      continue;
    if (kind != Residual::OffDiagonalBand::sum || (field != mobile && by != mobile)) return;
    (field == mobile ? local(by)->in_mobile : local(field)->by_mobile) = band;
  }
  group.condensed =
      std::make_unique<CondensedMatrix>(layout_, mobile, own_[mobile], std::move(locals));
}

void NewtonMatrix::make_room() {
  for (Group& group : groups_) {
    if (group.blocks) group.blocks->make_room();
    if (group.blocks && !group.condensed) continue;
    for (const std::size_t f : group.fields) own_[f].make_room();
  }
}

void NewtonMatrix::renew(const double* u, double tau, bool upwinds) {
  if (constant_ && tau == tau_) return;
  tau_ = not_a_number;
  system_.among(u);
  for (std::size_t f = 0; f < own_.size(); ++f) {
    const double* const own = u + layout_.start_of(f);
    own_[f].renew(system_[f], own, tau, upwinds);
    if (!cross_[f].empty()) system_[f].evaluate(Residual::cross, own, cross_[f].data());
  }
  for (Group& group : groups_) {
    group.is_condensed = group.condensed && group.condensed->renew();
    if (!group.blocks || group.is_condensed) continue;
    PerMember<double> scales{};
    for (std::size_t j = 0; j < group.fields.size(); ++j)
      scales[j] = system_.scale(group.fields[j]);
    group.blocks->renew(scales, /*is_short=*/tau <= instant);
  }
  tau_ = tau;
  ++factorizations_;
}

void NewtonMatrix::add_product(const OffDiagonalBlock& off_diagonal, double sign, const double* in,
                               double* out) const {
  in += layout_.start_of(off_diagonal.by);
  out += layout_.start_of(off_diagonal.field);
  const double* entries = off_diagonal.band.at;
  for (std::size_t i = 0; i < layout_.whole_rows();
       i += lanes, entries += off_diagonal.band.pitch) {
    for (std::size_t lane = 0; lane < lanes; ++lane)
      out[i + lane] += sign * entries[lane] * in[i + lane];
  }
}

void NewtonMatrix::add_stored_by_others(const double* change, double* amounts) const {
  for (const OffDiagonalBlock& off_diagonal : off_diagonals_) {
    if (off_diagonal.kind == Residual::OffDiagonalBand::capacity)
      add_product(off_diagonal, 1, change, amounts);
  }
}

bool NewtonMatrix::measure_noise(const double* u) try {
  if (rounding_.empty() || std::isnan(tau_)) return false;
  const auto largest = [&](const double* v, std::size_t field) {
    return layout_.kernels().largest(v + layout_.start_of(field), layout_.size());
  };
  // Each field is taken to be uncertain by this fraction of its largest value. The value is
  // empirical.
  constexpr double relative_rounding = 16 * epsilon;
  rounding_.fill(0);
  for (const auto& [field, by, kind, band] : off_diagonals_) {
    const double size =
        kind == Residual::OffDiagonalBand::capacity ? 0 : relative_rounding * largest(u, by);
    for (std::size_t i = 0; i < layout_.size(); ++i)
      rounding_[layout_.start_of(field) + i] +=
          size * std::abs(band.at[i / lanes * band.pitch + i % lanes]);
  }
  solve(rounding_.data());
  for (std::size_t f = 0; f < own_.size(); ++f) {
    const double found = largest(rounding_.data(), f);
    noise_[f] = std::isfinite(found) ? found : 0;
  }
  return true;
} catch (const StepFailure&) {
  return false;
}

void NewtonMatrix::solve_group(Group& group, double* v, const double* source, double scale) {
  for (const OffDiagonalBlock& off_diagonal : group.from_earlier)
    add_product(off_diagonal, -1, v, v);
  if (!group.blocks) {
    const std::size_t at = layout_.start_of(group.fields[0]);
    return own_[group.fields[0]].solve(v + at, source != nullptr ? source + at : nullptr, scale);
  }
  if (group.is_condensed) {
    for (const std::size_t f : group.fields) {
      const std::size_t at = layout_.start_of(f);
      if (source == nullptr) break;
      layout_.kernels().combine(std::array<const double*, 2>{v + at, source + at}.data(),
                                std::array{1.0, scale}.data(), 2, false, layout_.size(), v + at);
    }
    return group.condensed->solve(v);
  }
  // NOLINTBEGIN(cppcoreguidelines-pro-type-member-init): each is set as far as it is read
  PerMember<double*> arrays;
  PerMember<const double*> sources;
  // NOLINTEND(cppcoreguidelines-pro-type-member-init)
  for (std::size_t j = 0; j < group.fields.size(); ++j) {
    arrays[j] = v + layout_.start_of(group.fields[j]);
    sources[j] = (source != nullptr ? source : v) + layout_.start_of(group.fields[j]);
  }
  group.blocks->solve(arrays.data(), sources.data(), source != nullptr ? scale : 0);
}

void NewtonMatrix::solve(double* v, const double* source, double scale) {
  for (Group& group : groups_) {
    try {
      solve_group(group, v, source, scale);
    } catch (const StepFailure& failure) {
      // A group whose right-hand side is 0 stays at rest even if that state is unstable, so the
      // failure of its matrix does not matter.
      const auto moves = [&](std::size_t f) {
        const auto any = [&](const double* term) {
          return term != nullptr &&
                 layout_.kernels().largest(term + layout_.start_of(f), layout_.size()) != 0;
        };
        return any(v) || any(source);
      };
      if (std::ranges::none_of(group.fields, moves)) continue;
      throw StepFailure(own_.size() > 1 ? group.fields[failure.member] : failure.member);
    }
  }
}

}  // namespace thetastep::detail

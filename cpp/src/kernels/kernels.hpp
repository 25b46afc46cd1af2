// The inner loops, as a table of functions for each instruction set. They see arrays and know no
// physics. This header is compiled for every instruction set, so it holds plain data only: an
// inline function here could be the copy that the linker keeps for all.
#pragma once

#include <cstddef>
#include <cstdint>

namespace thetastep::detail {

// Independent recurrences run side by side. One is bound by the latency of a multiply-add; sixteen
// fill the pipeline. An interleaved array holds entry `row` of lane `j` at `row * lanes + j`.
inline constexpr std::size_t lanes = 16;

// A row of an operator: lower (u[i-1] - u[i]) + sum u[i] + upper (u[i+1] - u[i]). The row sum
// stands in for the diagonal because it cannot be recovered from it once k dt / h^2 is large.
struct Row {
  double lower;
  double sum;
  double upper;
};

// One array for each lane.
template <class Real>
struct LaneArrays {
  Real* lane[lanes];
  std::ptrdiff_t stride;
};

// The elementwise operations of formulas. A comparison gives 1 or 0, and select(a, b, c) gives b
// unless a is 0. Special values behave as in NumPy. Within each group they go by their arity.
enum class Op : std::uint8_t {
  // These have kernels.
  copy,
  frozen,   // a copy whose derivative counts as 0
  clamped,  // a copy whose derivative counts as 0 where it is not finite
  negative,
  absolute,
  sqrt,
  floor,
  exp,
  expm1,
  log,
  sin,
  cos,
  tanh,
  add,
  subtract,
  multiply,
  divide,
  minimum,
  maximum,
  less,
  less_equal,
  equal,
  power,
  select,
  // These are left to the C library.
  tan,
  arcsin,
  arccos,
  arctan,
  sinh,
  cosh,
  arcsinh,
  arccosh,
  arctanh,
  log2,
  log10,
  log1p,
  cbrt,
  arctan2,
  hypot,
  remainder,
  floor_divide,
  // These are no arithmetic.
  table,
  table_slope,
  previous,  // the value at the unknown before
  next,
  call,
  state,
  constant,
  input,
};

// Rows of `lanes` numbers, `pitch` apart. With a pitch of 0 one row serves for all.
template <class Double>
struct Rows {
  Double* first;
  std::size_t pitch;
};

// out = op(a, b, c). `out` is none of the others.
struct Elementwise {
  Op op;
  Rows<const double> a, b, c;
  Rows<double> out;
  std::size_t rows;
  // If not `copy`, out = then(op(a, b), c), or then(c, op(a, b)) if `swapped`, in one pass. Both
  // must be a sum, a difference or a product, or `then` a negative.
  Op then = Op::copy;
  bool swapped = false;
};

// The neighbours on one side of each row of an array. They start at that slot; or if it is
// negative, -1 less it is where `scattered` lists them.
struct Beside {
  const std::ptrdiff_t* rows;
  const std::size_t* scattered;
};

// out = lower (u before - u) + upper (u after - u) + rest.
struct Conduction {
  const double* u;    // whole
  std::size_t first;  // its row at which all else starts
  std::size_t rows;
  Beside before, after;
  Rows<const double> lower, upper, rest;
  Rows<double> out;
};

// Interleaved pieces of a factored system, between known neighbours. See sweeps.hpp.
struct Sweep {
  std::size_t rows;
  std::size_t settled;  // From this row to the last but one, all factors are the same.
  const double* factors;
  // The right-hand side is `rhs`, or if that is null u + source_scale * source.
  const double* u;
  const double* rhs;
  const double* source;  // May be null.
  double source_scale;
  const double* lane_scales;  // If not null, each lane's own source_scale.
  std::ptrdiff_t next;  // How far on, in `u`, the block that comes next starts; 0 to fetch nothing.
  // If not null, the source is 0 in the rows for which this is, and need not take up the cache.
  const unsigned char* source_rows;
  bool symmetric;  // Whether the factors are in the short form for such a matrix.
};

// One pass over rods side by side, which ends one step and begins the next. See turn.hpp.
struct Turn {
  struct Factors {
    Rows<const double> rows;
    std::size_t settled;       // as in Sweep
    const double* neighbours;  // beyond the row at which the pass starts
  };
  double* first;
  std::ptrdiff_t pitch;  // from one row to the next of the pass
  std::size_t rows;
  Factors ending, beginning;
  double dropped;  // scale times keep, as in Update, of the step that begins
};

// M - tau A. A's rows are lower, sum, upper, laid out like factors. M's are lower, upper; they add
// up to 1 with its diagonal.
struct Matrix {
  const double* a;
  const double* m;  // Null for the identity.
  double tau;
  bool equal_sums;  // Whether the first row's sums serve for all, which spares the cache.
  bool ready;  // Whether `a` holds the rows of the whole matrix instead, as sweeps.hpp names them.
};

// scale (a[0] - less a[1]), for operators laid out as in Matrix.
struct Products {
  const double* a[2];
  double scale;
  double less;
  bool equal_sums;
};

// Where a solution x goes: out = scale (x - keep u). `out` may be `u`.
struct Update {
  double* out;
  double scale;
  double keep;
};

// The separators between the pieces of one rod. See stepping/reduced_system.hpp.
struct Separators {
  double* x;
  const double *lower, *last, *upper, *first;
  const double *chain, *inward, *inverse, *from_left, *from_right;
};

// Row i of some lanes lies at `at + i * pitch`.
struct Band {
  const double* at;
  std::size_t pitch;
};

// Pieces of a system whose entries are blocks, between known neighbours. See blocks.hpp.
struct BlockPieces {
  std::size_t fields;
  std::size_t width;  // `lanes` interleaved pieces, or 1
  std::size_t first;  // the row of the bands and of the vectors at which they start
  std::size_t rows;
  bool crossed;       // Whether the couplings to neighbours have entries off their diagonal.
  const Band* bands;  // Those of A, then of S, then of C, each row by row.
  double* inverses;   // From row 0 of the bands: a block for each row.
  double* scratch;    // block_scratch * fields^2 * lanes doubles, aligned.
};
inline constexpr std::size_t block_scratch = 3;

// Half of a solve with those, in place. It begins before the neighbours are known, as if they were
// 0. Each pointer leads to an array for each field.
struct BlockSolve {
  enum Stage : std::uint8_t { begin, finish } stage;
  double* const* v;
  // To begin: d is v plus `scale` times `source`. The last row of v then has its
  // x, and `firsts`, if not null, that of the first.
  const double* const* source = nullptr;
  double scale = 0;
  double* const* firsts = nullptr;
  // To finish: the neighbours, or null for 0.
  const double* const* before = nullptr;
  const double* const* after = nullptr;
};

// What an end row gains in one explicit step: forcing - coupling * u.
struct EndStep {
  double coupling;
  double forcing;
};

// What one node gains in an explicit step beyond its row: a contact's row less the row that stands
// for it, and a point source.
struct Patch {
  std::size_t node;  // of the rod
  Row change;
  double load;
  const double* values;  // by which the load is multiplied in each step. If null, 1.
};

// Where a patch acts in a stretch. The kernel fills it in.
struct PatchPlace {
  const Patch* patch;
  std::size_t reads[3];
  std::size_t writes[8];  // every copy of the node
  std::size_t copies;
  double gain;
};

// Explicit steps u += dt (A u + source) on a stretch of nodes. See march.hpp.
struct March {
  const double* start;  // May be `u`.
  double* u;
  double* kept;  // If not null, it gets a copy of the start.
  std::size_t size;
  std::size_t steps;
  double dt;
  // For the whole rod, or its first, inner and last row if `repeats`. Each sixteen are laid out
  // like a row of factors in sweeps.hpp.
  const double* rows;
  bool repeats;
  const double* source;  // At the nodes of the stretch. If null, `level` everywhere.
  double level;
  const double* source_scales;  // One for each step. If null, 1.
  std::size_t rod_size;
  std::size_t first;       // The place of u[0] in the rod; the stretch may wrap around its end.
  bool ring;               // Whether the two ends of the stretch are each other's neighbours.
  const EndStep* ends[2];  // One for each step, or for all steps if `ends_stride` is 0.
  std::size_t ends_stride;
  double* scratch;  // march_arrays * (size + lanes) doubles.
  const Patch* patches;
  PatchPlace* places;  // As many.
  std::size_t patch_count;
};
inline constexpr std::size_t march_arrays = 5;

// Up to sixteen tridiagonal systems, or pieces of one. A complex number is two Reals, and strides
// count Reals. `lower` points to the entry of row 1. See thomas.hpp.
template <class Real>
struct Systems {
  LaneArrays<const Real> lower, diag, upper, rhs;
  LaneArrays<Real> out;  // May be `rhs`. If it is all zero, the solutions are thrown away.
  std::size_t count;     // The lanes beyond these repeat the last.
  std::size_t rows;
  bool linked;  // Whether the first and last row are coupled to neighbours.
};

template <class Real>
struct ThomasKernels {
  // Returns a bit for each lane whose result cannot be trusted. `norm` gets each
  // lane's sum of |x|. `neighbours`, read if linked, is two interleaved rows: the values before and
  // after. `scratch` is two interleaved arrays.
  std::uint32_t (*solve)(const Systems<Real>&, const Real* neighbours, Real* scratch, Real* norm);
  // Six interleaved rows: the first and last entry of the solution between neighbours of zero, then
  // their change per unit of the neighbour before, then per unit of the neighbour after.
  void (*respond)(const Systems<Real>&, Real* responses);
  // Lane 0 alone, unlinked, with scratch for two arrays. Returns whether it can be trusted.
  bool (*solve_one)(const Systems<Real>&, Real* scratch);
  // Null for complex numbers. A multiple of `lanes` systems, up to `most_across`, that go on as the
  // first two lanes do: side by side, or all the same. `doubts` gets bits for each sixteen.
  void (*solve_across)(const Systems<Real>&, Real* scratch, std::uint32_t* doubts);
};
inline constexpr std::size_t most_across = 512;

struct Kernels {
  void (*interleave)(const LaneArrays<const double>& from, std::size_t rows, double* to);
  void (*deinterleave)(const double* from, std::size_t rows, const LaneArrays<double>& to);

  // factor.hpp
  void (*factor)(const Matrix&, double* factors, std::size_t rows, double* least);
  void (*factor_and_reduce)(const Matrix&, double* factors, const Sweep&,
                            double* const responses[6], double* least);

  // sweeps.hpp
  void (*reduce)(const Sweep&, double* first, double* last);
  void (*finish)(const Sweep&, const double* before, const double* after, const Update&);
  void (*multiply)(const Sweep&, const double* before, const double* after, double* out);

  void (*add_products)(const Sweep&, const Products&, const double* before, const double* after,
                       double* out);

  // turn.hpp
  void (*turn)(const Turn&);

  // separators.hpp. Here the source is added to `rhs` too, and `forcing` to the first and last row.
  void (*solve_separators)(const Separators&, const Sweep&, const double* forcing, const Update&);

  // blocks.hpp
  void (*factor_blocks)(const BlockPieces&, double* responses, double* signs);
  void (*solve_blocks)(const BlockPieces&, const BlockSolve&);
  bool (*has_dominant_blocks)(const BlockPieces&, const double* scales);

  // march.hpp. Returns whether the result is finite.
  bool (*march)(const March&);

  // elementwise.hpp
  void (*combine)(const double* const* terms, const double* weights, std::size_t count,
                  bool relative, std::size_t size, double* out);
  void (*combine_twice)(const double* start, const double* const* terms,
                        const double* const weights[2], std::size_t count, std::size_t size,
                        double* const out[2]);
  double (*largest)(const double* u, std::size_t size);
  bool (*all_finite)(const double* u, std::size_t size);
  // These two give a result for each lane.
  void (*extremes)(const double* u, std::size_t size, double* low, double* high);
  void (*largest_ratio)(const double* error, const double* u, std::size_t size, const double* atol,
                        double rtol, double* out);

  // operations.hpp. Returns whether it has left NaN where the C library must be asked.
  bool (*apply)(const Elementwise&);
  void (*gather)(const double* u, Beside, std::size_t rows, double* out);
  void (*conduct)(const Conduction&);

  // thomas.hpp; real, then complex
  ThomasKernels<float> single_precision[2];
  ThomasKernels<double> double_precision[2];
};

// The set in use. Throws InvalidArgument if THETASTEP_SIMD names one that is not available.
const Kernels& kernels();

}  // namespace thetastep::detail

#include "common/math/sparse_ldlt.h"

#include <dmumps_c.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "common/util/mutex.h"
#include "common/util/status.h"

namespace flexaladin {

// One instance of the library, with the matrix in its format. The numbers of the controls and
// results are those of the MUMPS users' guide, which counts from 1.
class SparseLdlt::Mumps {
 public:
  Mumps(const SparseMatrix& lower, Index variables) : variables_(variables) {
    constexpr int kWorldCommunicator = -987654;
    constexpr int kSymmetric = 2;
    // The first entries are the shift. MUMPS adds up entries that have the same place.
    for (Index j = 0; j < variables; ++j) Add(j, j, 0);
    for (Index j = 0; j < lower.outerSize(); ++j) {
      for (SparseMatrix::InnerIterator entry(lower, j); entry; ++entry)
        Add(entry.row(), j, entry.value());
    }
    data_.comm_fortran = kWorldCommunicator;
    data_.par = 1;
    data_.sym = kSymmetric;
    Run(kInitialise);
    for (int stream = 1; stream <= 4; ++stream) Control(stream) = 0;
    // Approximate minimum fill, since the orderings by dissection are random.
    Control(7) = 2;
    // The ordering goes by the pattern alone, and so suits every shift.
    Control(6) = 0;
    Control(12) = 1;
    // The scaling is made anew in each factorisation.
    Control(8) = 7;
    // The percentage of extra room, for delayed pivots.
    Control(14) = 200;
    data_.n = static_cast<MUMPS_INT>(lower.rows());
    data_.nnz = std::ssize(values_);
    data_.irn = rows_.data();
    data_.jcn = columns_.data();
    data_.a = values_.data();
  }
  Mumps(const Mumps&) = delete;
  Mumps& operator=(const Mumps&) = delete;
  ~Mumps() { Run(kEnd); }

  // Gives the number of negative eigenvalues, or nothing if the matrix is singular.
  absl::StatusOr<std::optional<Index>> Factor(double shift) {
    constexpr int kMostRoom = 100'000;
    std::fill_n(values_.begin(), variables_, shift);
    int code = analysed_ ? 0 : Run(kAnalyse);
    analysed_ = code >= 0;
    if (analysed_) code = Run(kFactor);
    while ((code == kFewIntegers || code == kFewReals) && Control(14) < kMostRoom) {
      Control(14) *= 3;
      code = Run(kFactor);
    }
    if (code == kSingular || code == kSingularPattern) return std::nullopt;
    RETURN_IF_ERROR(StatusOf(code));
    return data_.infog[11];
  }

  absl::Status SolveInPlace(Matrix* right_sides) {
    data_.rhs = right_sides->data();
    data_.nrhs = static_cast<MUMPS_INT>(right_sides->cols());
    data_.lrhs = data_.n;
    return StatusOf(Run(kSolve));
  }

 private:
  enum Job { kEnd = -2, kInitialise = -1, kAnalyse = 1, kFactor = 2, kSolve = 3 };
  enum Code { kSingularPattern = -6, kFewIntegers = -8, kFewReals = -9, kSingular = -10 };

  static absl::Status StatusOf(int code) {
    if (code >= 0) return absl::OkStatus();
    return absl::ResourceExhaustedError(absl::StrCat(
        "the sparse factorisation failed, most likely for want of memory (MUMPS gave ", code, ")"));
  }

  void Add(Index row, Index column, double value) {
    rows_.push_back(static_cast<MUMPS_INT>(row + 1));
    columns_.push_back(static_cast<MUMPS_INT>(column + 1));
    values_.push_back(value);
  }

  MUMPS_INT& Control(int number) { return data_.icntl[number - 1]; }

  // MUMPS has global state, so only one call may be under way in a process.
  int Run(Job job) {
    static auto* const mutex = new Mutex;
    const Lock lock(mutex);
    data_.job = job;
    dmumps_c(&data_);
    return data_.infog[0];
  }

  Index variables_;
  std::vector<MUMPS_INT> rows_;
  std::vector<MUMPS_INT> columns_;
  std::vector<double> values_;
  DMUMPS_STRUC_C data_{};
  bool analysed_ = false;
};

SparseLdlt::SparseLdlt(const SparseMatrix& lower, Index variables)
    : lower_(lower), variables_(variables), mumps_(std::make_unique<Mumps>(lower, variables)) {}
SparseLdlt::SparseLdlt(SparseLdlt&&) noexcept = default;
SparseLdlt& SparseLdlt::operator=(SparseLdlt&&) noexcept = default;
SparseLdlt::~SparseLdlt() = default;

absl::StatusOr<SparseLdlt> SparseLdlt::Factor(const SparseMatrix& lower, Index variables,
                                              double last_shift) {
  constexpr double kFirstShift = 1e-4;
  constexpr double kLeastShift = 1e-14;
  constexpr double kMostShift = 1e20;
  const absl::Status no_shift = absl::OutOfRangeError("no shift gives the right inertia");
  if (!lower.coeffs().allFinite()) return no_shift;
  SparseLdlt made(lower, variables);
  double next = last_shift > 0 ? std::max(kLeastShift, last_shift / 3) : kFirstShift;
  for (; made.shift_ < kMostShift; made.shift_ = std::exchange(next, 8 * next)) {
    ASSIGN_OR_RETURN(const std::optional<Index> negative, made.mumps_->Factor(made.shift_));
    if (negative != lower.rows() - variables) continue;
    if (made.shift_ == 0) return made;
    // The first shift that will do may leave the matrix nearly singular.
    made.shift_ *= 2;
    ASSIGN_OR_RETURN(const std::optional<Index> again, made.mumps_->Factor(made.shift_));
    if (again == negative) return made;
  }
  return no_shift;
}

absl::StatusOr<Matrix> SparseLdlt::SolveEach(Matrix right_sides) const {
  RETURN_IF_ERROR(mumps_->SolveInPlace(&right_sides));
  return right_sides;
}

absl::StatusOr<Vector> SparseLdlt::Solve(const Vector& right_side) const {
  ASSIGN_OR_RETURN(const Vector solution, SolveEach(right_side));
  Vector residual = right_side - lower_.selfadjointView<Eigen::Lower>() * solution;
  residual.head(variables_) -= shift_ * solution.head(variables_);
  ASSIGN_OR_RETURN(const Vector correction, SolveEach(residual));
  return Vector(solution + correction);
}

}  // namespace flexaladin

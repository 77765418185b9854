#include "client/rules/singling_out.h"

#include <cmath>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_join.h"
#include "common/math/blas.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// An orthonormal basis of the columns that are added, by Gram and Schmidt's method. Unlike X'X it
// keeps all the digits of a small difference between two columns.
class OrthonormalColumns {
 public:
  // Each column is multiplied by `row_scales`.
  explicit OrthonormalColumns(Vector row_scales)
      : row_scales_(std::move(row_scales)), vectors_(row_scales_.size(), 0) {}

  absl::Status Add(const Vector& column, const std::string& name) {
    if (++added_ > kMaxDenseDimension) {
      return Failed("a model with over ", kMaxDenseDimension, " columns, which it cannot check");
    }
    const Index next = std::ssize(names_);
    if (next == vectors_.cols()) vectors_.conservativeResize(Eigen::NoChange, next + kBlock);
    vectors_.col(next) = column.cwiseProduct(row_scales_).stableNormalized();
    names_.push_back(name);
    if (next + 1 == rank_ + kBlock) Settle();
    return absl::OkStatus();
  }

  // A row's leverage is the greatest share of a combination's squared length that it can hold.
  std::optional<std::string> FindConcentrated() {
    Settle();
    const auto basis = vectors_.leftCols(rank_);
    Vector leverage = Vector::Zero(basis.rows());
    for (const auto column : basis.colwise()) leverage += column.cwiseAbs2();
    for (Index i = 0; i < basis.rows(); ++i) {
      // If a combination lies in two rows, one of them has at least half of it.
      if (leverage[i] < 0.5 - kLeastForOthers) continue;
      Vector shared = Vector::Zero(basis.rows());
      AddProduct(basis, Transpose::kNo, basis.row(i).transpose(), shared);
      shared[i] = 0;
      for (Index j = 0; j < basis.rows(); ++j) {
        const double held = (leverage[i] + leverage[j]) / 2 +
                            std::hypot((leverage[i] - leverage[j]) / 2, shared[j]);
        if (held < 1 - kLeastForOthers) continue;
        Index heaviest = 0;
        basis.row(i).cwiseAbs().maxCoeff(&heaviest);
        return names_[heaviest];
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr Index kBlock = 32;

  // Takes from `count` columns at `first` their parts along those from `from` to before `to`.
  void Project(Index first, Index count, Index from, Index to) {
    if (count == 0 || from == to) return;
    const auto known = vectors_.middleCols(from, to - from);
    auto block = vectors_.middleCols(first, count);
    Matrix weights(to - from, count);
    Matrix parts(block.rows(), count);
    // The second pass removes the first one's rounding.
    for (int pass = 0; pass < 2; ++pass) {
      Multiply(known, Transpose::kYes, block, Transpose::kNo, weights);
      Multiply(known, Transpose::kNo, weights, Transpose::kNo, parts);
      block -= parts;
    }
  }

  // Brings the columns that wait past `rank_` into the basis, or drops them as nothing new.
  void Settle() {
    constexpr double kRounding = 1e-11;
    const Index settled = rank_;
    const Index end = std::ssize(names_);
    Project(settled, end - settled, 0, settled);
    for (Index k = settled; k < end; ++k) {
      Project(k, 1, settled, rank_);
      if (!(vectors_.col(k).norm() > kRounding)) continue;
      vectors_.col(rank_) = vectors_.col(k).normalized();
      std::swap(names_[rank_++], names_[k]);
    }
    names_.resize(rank_);
  }

  Vector row_scales_;
  Matrix vectors_;
  std::vector<std::string> names_;
  Index rank_ = 0;
  int added_ = 0;
};

using Columns = std::vector<const Column*>;

// The numbers, scaled to unit length, so that products do not overflow, and centred, so that they
// keep their digits.
Vector Standardised(const Vector& numbers) {
  return Vector(numbers.array() - numbers[0] - (numbers.array() - numbers[0]).mean())
      .stableNormalized();
}

// The product of the numeric columns, within each cell of the factors.
absl::Status AddProducts(const Columns& factors, const Columns& numbers, const std::string& name,
                         Index rows, OrthonormalColumns* basis) {
  Vector product = Vector::Ones(rows);
  for (const Column* column : numbers) product.array() *= Standardised(column->numbers).array();
  if (factors.empty()) return basis->Add(product, name);
  std::map<std::vector<int>, std::vector<Index>> cells;
  std::vector<int> cell(factors.size());
  for (Index i = 0; i < rows; ++i) {
    for (size_t k = 0; k < factors.size(); ++k) cell[k] = factors[k]->codes[i];
    cells[cell].push_back(i);
  }
  for (const auto& [levels, members] : cells) {
    Vector column = Vector::Zero(rows);
    column(members) = product(members);
    RETURN_IF_ERROR(basis->Add(column, name));
  }
  return absl::OkStatus();
}

// A design may centre any part of a term, which brings in the products of fewer of its numbers.
absl::Status AddTerm(const Columns& term, Index rows, std::set<std::pair<Columns, Columns>>* seen,
                     OrthonormalColumns* basis) {
  const std::string name = absl::StrJoin(
      term, ":", [](std::string* out, const auto* column) { *out += column->variable.column(); });
  Columns factors;
  for (const Column* column : term) {
    if (!column->numeric()) factors.push_back(column);
  }
  const auto add = [&](const Columns& numbers) {
    return seen->emplace(factors, numbers).second ? AddProducts(factors, numbers, name, rows, basis)
                                                  : absl::OkStatus();
  };
  std::vector<Columns> subsets(1);
  RETURN_IF_ERROR(add(subsets[0]));
  for (const Column* column : term) {
    for (size_t k = 0, count = subsets.size(); column->numeric() && k < count; ++k) {
      subsets.emplace_back(Columns(subsets[k])).push_back(column);
      RETURN_IF_ERROR(add(subsets.back()));
    }
  }
  return absl::OkStatus();
}

absl::Status AddInputs(const Samples& samples, OrthonormalColumns* basis) {
  const SparseRows& inputs = samples.inputs;
  std::vector<int64_t> next(inputs.starts.begin(), inputs.starts.end() - 1);
  for (int32_t input = 0; input < samples.width; ++input) {
    Vector column = Vector::Zero(std::ssize(next));
    for (Index i = 0; i < column.size(); ++i) {
      if (next[i] < inputs.starts[i + 1] && inputs.columns[next[i]] == input)
        column[i] = inputs.ValueOf(next[i]++);
    }
    if (!column.isZero(0)) RETURN_IF_ERROR(basis->Add(column, absl::StrCat("x", input + 1)));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<std::string>> FindWithScales(const Frame& frame, Vector row_scales) {
  OrthonormalColumns basis(std::move(row_scales));
  std::set<std::pair<Columns, Columns>> seen;
  RETURN_IF_ERROR(AddTerm({}, frame.size(), &seen, &basis));
  for (const std::vector<uint32_t>& indices : frame.terms) {
    Columns term;
    for (const uint32_t index : indices) term.push_back(&frame.variables[index]);
    RETURN_IF_ERROR(AddTerm(term, frame.size(), &seen, &basis));
  }
  if (const Samples* const samples = std::get_if<Samples>(frame.data))
    RETURN_IF_ERROR(AddInputs(*samples, &basis));
  for (const Column& offset : frame.offsets)
    RETURN_IF_ERROR(AddTerm({&offset}, frame.size(), &seen, &basis));
  if (frame.outcome) RETURN_IF_ERROR(AddTerm({&*frame.outcome}, frame.size(), &seen, &basis));
  const Column weights = WeightsColumn(frame);
  if (frame.weights.size() > 0) RETURN_IF_ERROR(AddTerm({&weights}, frame.size(), &seen, &basis));
  return basis.FindConcentrated();
}

}  // namespace

// The profile's sums are unweighted, and those of the rounds weighted.
absl::StatusOr<std::optional<std::string>> FindSinglingOut(const Frame& frame) {
  ASSIGN_OR_RETURN(std::optional<std::string> term,
                   FindWithScales(frame, Vector::Ones(frame.size())));
  if (term || frame.weights.size() == 0) return term;
  ASSIGN_OR_RETURN(term, FindWithScales(frame, frame.weights.cwiseSqrt()));
  return term ? std::optional(WeightsColumn(frame).variable.column()) : std::nullopt;
}

}  // namespace flexaladin::client

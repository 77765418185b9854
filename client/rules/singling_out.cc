#include "client/rules/singling_out.h"

#include <cmath>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_join.h"
#include "client/rules/orthonormal_columns.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

using Columns = std::vector<const Column*>;

// The numbers, scaled to unit length, so that products do not overflow, and centred, so that they
// keep their digits.
Vector Standardised(const Vector& numbers) {
  return Vector(numbers.array() - numbers[0] - (numbers.array() - numbers[0]).mean())
      .stableNormalized();
}

// The product of the numeric columns, within each cell of the factors.
absl::Status AddProducts(const Columns& factors, const Columns& numbers, const std::string& name,
                         Index rows, const ColumnSink& add_column) {
  Vector product = Vector::Ones(rows);
  for (const Column* column : numbers) product.array() *= Standardised(column->numbers).array();
  if (factors.empty()) return add_column(product, name);
  std::map<std::vector<int>, std::vector<Index>> cells;
  std::vector<int> cell(factors.size());
  for (Index i = 0; i < rows; ++i) {
    for (size_t k = 0; k < factors.size(); ++k) cell[k] = factors[k]->codes[i];
    cells[cell].push_back(i);
  }
  for (const auto& [levels, members] : cells) {
    Vector column = Vector::Zero(rows);
    column(members) = product(members);
    RETURN_IF_ERROR(add_column(column, name));
  }
  return absl::OkStatus();
}

// A design may centre any part of a term, which brings in the products of fewer of its numbers.
absl::Status AddTerm(const Columns& term, Index rows, std::set<std::pair<Columns, Columns>>* seen,
                     const ColumnSink& add_column) {
  const std::string name = absl::StrJoin(
      term, ":", [](std::string* out, const auto* column) { *out += column->variable.column(); });
  Columns factors;
  for (const Column* column : term) {
    if (!column->numeric()) factors.push_back(column);
  }
  const auto add = [&](const Columns& numbers) {
    return seen->emplace(factors, numbers).second
               ? AddProducts(factors, numbers, name, rows, add_column)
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

absl::Status AddInputs(const Samples& samples, const ColumnSink& add_column) {
  const SparseRows& inputs = samples.inputs;
  std::vector<int64_t> next(inputs.starts.begin(), inputs.starts.end() - 1);
  for (int32_t input = 0; input < samples.width; ++input) {
    Vector column = Vector::Zero(std::ssize(next));
    for (Index i = 0; i < column.size(); ++i) {
      if (next[i] < inputs.starts[i + 1] && inputs.columns[next[i]] == input)
        column[i] = inputs.ValueOf(next[i]++);
    }
    if (!column.isZero(0)) RETURN_IF_ERROR(add_column(column, absl::StrCat("x", input + 1)));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<std::string>> FindWithScales(const Frame& frame,
                                                          const Vector& row_scales) {
  OrthonormalColumns basis(Matrix(frame.size(), 0));
  int added = 0;
  RETURN_IF_ERROR(ForEachColumn(frame, [&](const Vector& column, const std::string& name) {
    if (++added > kMaxDenseDimension)
      return Failed("a model with over ", kMaxDenseDimension, " columns, which it cannot check");
    basis.Add(column.cwiseProduct(row_scales), name);
    return absl::OkStatus();
  }));
  return basis.FindConcentrated();
}

}  // namespace

absl::Status ForEachColumn(const Frame& frame, const ColumnSink& add_column) {
  std::set<std::pair<Columns, Columns>> seen;
  RETURN_IF_ERROR(AddTerm({}, frame.size(), &seen, add_column));
  for (const std::vector<uint32_t>& indices : frame.terms) {
    Columns term;
    for (const uint32_t index : indices) term.push_back(&frame.variables[index]);
    RETURN_IF_ERROR(AddTerm(term, frame.size(), &seen, add_column));
  }
  if (const Samples* const samples = std::get_if<Samples>(frame.data))
    RETURN_IF_ERROR(AddInputs(*samples, add_column));
  for (const Column& offset : frame.offsets)
    RETURN_IF_ERROR(AddTerm({&offset}, frame.size(), &seen, add_column));
  if (frame.outcome) RETURN_IF_ERROR(AddTerm({&*frame.outcome}, frame.size(), &seen, add_column));
  const Column weights = WeightsColumn(frame);
  return frame.weights.size() > 0 ? AddTerm({&weights}, frame.size(), &seen, add_column)
                                  : absl::OkStatus();
}

// The profile's sums are unweighted, and those of the rounds weighted.
absl::StatusOr<std::optional<std::string>> FindSinglingOut(const Frame& frame) {
  ASSIGN_OR_RETURN(std::optional<std::string> term,
                   FindWithScales(frame, Vector::Ones(frame.size())));
  if (term || frame.weights.size() == 0) return term;
  ASSIGN_OR_RETURN(term, FindWithScales(frame, frame.weights.cwiseSqrt()));
  return term ? std::optional(WeightsColumn(frame).variable.column()) : std::nullopt;
}

}  // namespace flexaladin::client

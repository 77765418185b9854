#include "client/models/encoding.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include <sys/mman.h>
#include <memory>
#include "common/job/formula.h"
#include "common/math/spline.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using Feature = v1::Design::Feature;

// For memory that is about to be filled, where faults on small pages would take most of the time.
void AskForHugePages(void* start, size_t bytes) {
  constexpr size_t kHugePage = size_t{2} << 20;
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr)
    madvise(start, bytes, MADV_HUGEPAGE);
}

absl::Status Misfit(absl::string_view what) {
  return Invalid("the design does not fit the data, at ", Quoted(what));
}

// Finds a cell's level: by a spelling that the fit has seen, or else by its number or truth.
class LevelIndex {
 public:
  explicit LevelIndex(const v1::Design::Column& column) {
    for (int level = 0; level < column.levels_size(); ++level) {
      const std::string& name = column.levels(level).name();
      for (const std::string& each : column.levels(level).spellings()) by_spelling_[each] = level;
      const std::optional<double> number = ParseNumber(name);
      if (number && std::isfinite(*number)) by_number_[*number] = level;
      if (const std::optional<bool> truth = ParseTruth(name)) by_truth_[*truth] = level;
    }
    if (std::ssize(by_number_) < column.levels_size()) by_number_.clear();
    if (std::ssize(by_truth_) < column.levels_size()) by_truth_.clear();
  }

  std::optional<int> Find(const std::string& cell) const {
    if (by_spelling_.contains(cell)) return by_spelling_.at(cell);
    const std::optional<double> number = ParseNumber(cell);
    if (number && std::isfinite(*number) && by_number_.contains(*number))
      return by_number_.at(*number);
    const std::optional<bool> truth = ParseTruth(cell);
    if (truth && by_truth_.contains(*truth)) return by_truth_.at(*truth);
    return std::nullopt;
  }

 private:
  std::map<std::string, int> by_spelling_;
  std::map<double, int> by_number_;
  std::map<bool, int> by_truth_;
};

absl::Status CheckFeatures(const v1::Design& design) {
  if (design.features().empty() || design.features_size() > kMaxFeatures)
    return Misfit("its number of features");
  for (const Feature& feature : design.features()) {
    if (!(feature.scale() > 0) || !std::isfinite(feature.center())) return Misfit(feature.name());
  }
  return absl::OkStatus();
}

// For each input of labelled samples, its feature. The intercept may only come first.
absl::StatusOr<std::vector<int32_t>> FeatureOfInput(const v1::Design& design) {
  std::vector<int32_t> features;
  for (int j = 0; j < design.features_size(); ++j) {
    const Feature& feature = design.features(j);
    if (j == 0 && feature.parts().empty()) continue;
    if (feature.parts_size() != 1 || feature.parts(0).variable() != features.size())
      return Misfit(feature.name());
    features.push_back(j);
  }
  return features;
}

// Scaled but not centred. An input that the design lacks was zero in every row that was fitted, so
// it has no weight.
absl::StatusOr<SparseRows> EncodeSamples(const Samples& samples, const v1::Design& design) {
  ASSIGN_OR_RETURN(const std::vector<int32_t> feature_of, FeatureOfInput(design));
  std::vector<double> factors;
  factors.reserve(feature_of.size());
  for (const int32_t j : feature_of) factors.push_back(1 / design.features(j).scale());
  const SparseRows& inputs = samples.inputs;
  const bool intercept = design.features(0).parts().empty();
  SparseRows rows;
  rows.columns.reserve(inputs.values.size() + samples.rows());
  rows.values.reserve(inputs.values.size() + samples.rows());
  for (size_t i = 0; i < samples.rows(); ++i) {
    if (intercept) {
      rows.columns.push_back(0);
      rows.values.push_back(1);
    }
    for (int64_t k = inputs.starts[i];
         k < inputs.starts[i + 1] && inputs.columns[k] < std::ssize(factors); ++k) {
      rows.columns.push_back(feature_of[inputs.columns[k]]);
      rows.values.push_back(inputs.values[k] * factors[inputs.columns[k]]);
    }
    rows.starts.push_back(std::ssize(rows.values));
  }
  return rows;
}

absl::StatusOr<Matrix> EncodeSamplesDensely(const Samples& samples, const v1::Design& design) {
  ASSIGN_OR_RETURN(const SparseRows rows, EncodeSamples(samples, design));
  Vector at_zero(design.features_size());
  for (int j = 0; j < at_zero.size(); ++j)
    at_zero[j] = -design.features(j).center() / design.features(j).scale();
  Matrix dense = at_zero.replicate(1, static_cast<Index>(rows.rows()));
  for (Index i = 0; i < dense.cols(); ++i) {
    for (int64_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      dense(rows.columns[k], i) += rows.values[k];
  }
  return dense;
}

}  // namespace

absl::StatusOr<std::vector<Vector>> EncodeVariables(const Frame& frame, const v1::Design& design) {
  ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame, design));
  std::vector<Vector> values;
  for (int k = 0; k < design.variables_size(); ++k) {
    ASSIGN_OR_RETURN(values.emplace_back(),
                     EncodeColumn(frame, frame.variables[places[k]], design.variables(k)));
  }
  return values;
}

absl::StatusOr<Matrix> SplineColumns(const Vector& values, const v1::Design::Column& design) {
  if (design.knots().empty()) return Matrix();
  const std::vector<double> knots(design.knots().begin(), design.knots().end());
  if (!NaturalSpline::CanHave(knots)) return Misfit(Label(design.variable()));
  const NaturalSpline spline(knots);
  Matrix columns(values.size(), spline.size());
  for (Index i = 0; i < values.size(); ++i) columns.row(i) = spline.At(values[i]);
  return columns;
}

absl::StatusOr<std::vector<size_t>> MatchVariables(const Frame& frame, const v1::Design& design) {
  std::vector<std::string> labels;
  labels.reserve(frame.variables.size());
  for (const Column& column : frame.variables) labels.push_back(MatchKey(column.variable));
  const NameIndex index(labels);
  std::vector<size_t> places;
  for (const v1::Design::Column& column : design.variables()) {
    const std::vector<size_t> found = index.Find(MatchKey(column.variable()));
    if (found.size() != 1) return Misfit(Label(column.variable()));
    places.push_back(found[0]);
  }
  return places;
}

absl::StatusOr<Vector> EncodeColumn(const Frame& frame, const Column& column,
                                    const v1::Design::Column& design) {
  if (frame.rows.empty()) return Vector();
  if (column.numeric() && column.numbers.array().isNaN().all()) return column.numbers;
  if (column.numeric() != design.levels().empty()) return Misfit(Label(column.variable));
  if (column.numeric()) return column.numbers;
  const LevelIndex index(design);
  std::vector<int> level_of_code;
  for (const std::string& spelling : column.spellings) {
    const std::optional<int> level = index.Find(spelling);
    if (!level) {
      const Index row =
          std::ranges::find(column.codes, std::ssize(level_of_code)) - column.codes.begin();
      return frame.CellError(row, column, "the model has no such level");
    }
    level_of_code.push_back(*level);
  }
  Vector levels(frame.size());
  for (Index i = 0; i < levels.size(); ++i)
    levels[i] = column.IsMissing(i) ? NAN : static_cast<double>(level_of_code[column.codes[i]]);
  return levels;
}

absl::StatusOr<Matrix> EncodeDensely(const Frame& frame, const v1::Design& design) {
  RETURN_IF_ERROR(CheckFeatures(design));
  if (const Samples* const samples = std::get_if<Samples>(frame.data))
    return EncodeSamplesDensely(*samples, design);
  ASSIGN_OR_RETURN(const std::vector<Vector> values, EncodeVariables(frame, design));
  std::vector<Matrix> splines(values.size());
  for (int k = 0; k < design.variables_size(); ++k) {
    ASSIGN_OR_RETURN(splines[k], SplineColumns(values[k], design.variables(k)));
  }
  Matrix dense(design.features_size(), frame.size());
  AskForHugePages(dense.data(), dense.size() * sizeof(double));
  // Blocks of rows keep the strided writes in cache.
  constexpr Index kBlock = 256;
  Eigen::ArrayXd product;
  for (Index first = 0; first < frame.size(); first += kBlock) {
    const Index count = std::min(kBlock, frame.size() - first);
    for (int j = 0; j < design.features_size(); ++j) {
      const Feature& feature = design.features(j);
      product.setOnes(count);
      for (const v1::Design::Part& part : feature.parts()) {
        if (part.variable() >= values.size()) return Misfit(feature.name());
        const auto value = values[part.variable()].segment(first, count).array();
        if (const Matrix& spline = splines[part.variable()]; spline.cols() > 0) {
          if (part.level() >= spline.cols()) return Misfit(feature.name());
          product *= spline.col(part.level()).segment(first, count).array();
        } else if (design.variables(part.variable()).levels().empty()) {
          product *= value - part.center();
        } else {
          product *= (value == part.level()).cast<double>();
        }
      }
      dense.row(j).segment(first, count) = (product - feature.center()) / feature.scale();
    }
  }
  return dense;
}

absl::StatusOr<std::unique_ptr<Features>> EncodeFeatures(const Frame& frame,
                                                         const v1::Design& design) {
  const Samples* const samples = std::get_if<Samples>(frame.data);
  if (samples == nullptr ||
      std::ranges::any_of(design.features(), [](const Feature& f) { return f.center() != 0; })) {
    ASSIGN_OR_RETURN(Matrix dense, EncodeDensely(frame, design));
    return MakeDenseFeatures(std::move(dense));
  }
  RETURN_IF_ERROR(CheckFeatures(design));
  ASSIGN_OR_RETURN(SparseRows rows, EncodeSamples(*samples, design));
  return MakeSparseFeatures(std::move(rows), design.features_size());
}

}  // namespace flexaladin

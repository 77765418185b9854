#include "client/models/feature_columns.h"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <map>
#include <memory>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "client/models/encoding.h"
#include "common/job/formula.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

using Part = v1::Design::Part;

// Asks for huge pages for memory that is about to be filled, where faults on small pages would take
// most of the time.
void AskForHugePages(void* start, size_t bytes) {
  constexpr size_t kHugePage = size_t{2} << 20;
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr)
    madvise(start, bytes, MADV_HUGEPAGE);
}

bool IsLevel(const v1::Design& design, const Part& part) {
  if (part.variable() >= static_cast<uint32_t>(design.variables_size())) return false;
  const v1::Design::Column& variable = design.variables(static_cast<int>(part.variable()));
  return !variable.levels().empty() && variable.knots().empty();
}

// The features that are worth keeping as codes, in sets that differ only in their parts' levels.
std::vector<std::vector<Index>> CodedTerms(const v1::Design& design) {
  // Fewer are quicker as columns.
  constexpr size_t kLeastFeatures = 3;
  constexpr double kGreatestCenter = 0.5;
  using Pattern = std::vector<std::tuple<uint32_t, uint32_t, uint64_t>>;
  std::map<Pattern, std::map<std::vector<uint32_t>, Index>> terms;
  for (int j = 0; j < design.features_size(); ++j) {
    const v1::Design::Feature& feature = design.features(j);
    Pattern pattern;
    std::vector<uint32_t> levels;
    for (const Part& part : feature.parts()) {
      const bool level = IsLevel(design, part);
      if (level) levels.push_back(part.level());
      pattern.emplace_back(part.variable(), level ? 0 : part.level(),
                           std::bit_cast<uint64_t>(part.center()));
    }
    const double greatest = levels.size() == pattern.size() ? kGreatestCenter : 0;
    if (!levels.empty() && feature.center() >= 0 && feature.center() <= greatest)
      terms[pattern].emplace(levels, j);
  }
  std::vector<std::vector<Index>> coded;
  for (const auto& [pattern, features] : terms) {
    if (features.size() < kLeastFeatures) continue;
    coded.emplace_back();
    for (const auto& [levels, feature] : features) coded.back().push_back(feature);
  }
  return coded;
}

// The values of a design's variables in a frame, and their products. It borrows both.
class PartValues {
 public:
  static absl::StatusOr<PartValues> Of(const Frame* frame, const v1::Design* design) {
    PartValues made(design, frame->size());
    ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(*frame, *design));
    for (int k = 0; k < design->variables_size(); ++k)
      RETURN_IF_ERROR(made.Add(*frame, frame->variables[places[k]], design->variables(k)));
    for (const v1::Design::Feature& feature : design->features()) {
      const auto fits = [&](const Part& part) { return made.Has(part); };
      if (!std::ranges::all_of(feature.parts(), fits)) return Misfit(feature.name());
    }
    return made;
  }

  // The feature's numbers, or null unless it is a column of the frame as it stands.
  const double* Plain(const v1::Design::Feature& feature) const {
    if (feature.parts_size() != 1 || feature.parts(0).center() != 0) return nullptr;
    const Variable& variable = variables_[feature.parts(0).variable()];
    return variable.numbers != nullptr && !variable.own_numbers && variable.spline.cols() == 0
               ? variable.numbers->data()
               : nullptr;
  }

  // Sets the product of the feature's parts, in as many rows from `first` on as `product` has.
  void SetProduct(const v1::Design::Feature& feature, Index first,
                  Eigen::Ref<Vector> product) const {
    product.setOnes();
    for (const Part& part : feature.parts()) MultiplyBy(part, first, product);
  }

  FeatureColumns::Coded Code(const std::vector<Index>& features) const {
    FeatureColumns::Coded term{features, std::vector<int32_t>(rows_)};
    const auto parts_of = [&](size_t k) -> const auto& {
      return design_.features(static_cast<int>(features[k])).parts();
    };
    // Each factor in turn tells apart the features, and the rows, that share a code so far.
    std::vector<int32_t> codes(features.size());
    for (int p = 0; p < parts_of(0).size(); ++p) {
      const Part& part = parts_of(0)[p];
      if (!IsLevel(design_, part)) {
        if (term.values.size() == 0) term.values.setOnes(rows_);
        MultiplyBy(part, 0, term.values);
        continue;
      }
      absl::flat_hash_map<std::pair<int32_t, uint32_t>, int32_t> finer;
      for (int32_t k = 0; k < std::ssize(features); ++k)
        codes[k] = finer.try_emplace({codes[k], parts_of(k)[p].level()}, k).first->second;
      const Variable& factor = variables_[part.variable()];
      for (Index i = 0; i < rows_; ++i) {
        const auto found = finer.find({term.codes[i], factor.LevelAt(i)});
        term.codes[i] = found == finer.end() ? -1 : found->second;
      }
    }
    return term;
  }

 private:
  struct Variable {
    uint32_t LevelAt(Index row) const { return level_of_code[(*codes)[row]]; }

    const Vector* numbers = nullptr;
    // The variable's numbers, or null if they are the frame's.
    std::shared_ptr<const Vector> own_numbers;
    Matrix spline;
    // A factor's codes, in place of numbers.
    const std::vector<int>* codes = nullptr;
    std::vector<int> level_of_code;
  };

  PartValues(const v1::Design* design, Index rows) : design_(*design), rows_(rows) {}

  absl::Status Add(const Frame& frame, const Column& column, const v1::Design::Column& design) {
    const bool factor = !design.levels().empty();
    // Labels stand for their codes where other sites have made the column numbers.
    const bool codes = !factor && !column.labels.empty();
    if ((rows_ > 0 && column.numeric() == factor && !codes) || (factor && !design.knots().empty()))
      return Misfit(Label(column.variable));
    Variable& variable = variables_.emplace_back();
    if (factor) {
      variable.codes = &column.codes;
      ASSIGN_OR_RETURN(variable.level_of_code, LevelsOfCodes(frame, column, design));
    } else {
      if (codes) {
        ASSIGN_OR_RETURN(Vector numbers, EncodeColumn(frame, column, design));
        variable.own_numbers = std::make_shared<const Vector>(std::move(numbers));
      }
      variable.numbers = codes ? variable.own_numbers.get() : &column.numbers;
      ASSIGN_OR_RETURN(variable.spline, SplineColumns(*variable.numbers, design));
    }
    return absl::OkStatus();
  }

  bool Has(const Part& part) const {
    if (part.variable() >= variables_.size()) return false;
    const Index columns = variables_[part.variable()].spline.cols();
    return columns == 0 || part.level() < columns;
  }

  void MultiplyBy(const Part& part, Index first, Eigen::Ref<Vector> product) const {
    const Variable& variable = variables_[part.variable()];
    const Index count = product.size();
    if (variable.spline.cols() > 0) {
      product.array() *= variable.spline.col(part.level()).segment(first, count).array();
    } else if (variable.numbers != nullptr) {
      product.array() *= variable.numbers->segment(first, count).array() - part.center();
    } else {
      for (Index k = 0; k < count; ++k)
        product[k] *= variable.LevelAt(first + k) == part.level() ? 1 : 0;
    }
  }

  const v1::Design& design_;
  Index rows_;
  std::vector<Variable> variables_;
};

}  // namespace

absl::StatusOr<FeatureColumns> ColumnsOfFeatures(const Frame& frame, const v1::Design& design) {
  ASSIGN_OR_RETURN(const PartValues parts, PartValues::Of(&frame, &design));
  const int width = design.features_size();
  FeatureColumns columns{.centers = Vector(width), .scales = Vector(width)};
  std::vector<bool> is_coded(width);
  for (const std::vector<Index>& features : CodedTerms(design)) {
    columns.coded.push_back(parts.Code(features));
    for (const Index j : features) is_coded[j] = true;
  }
  for (int j = 0; j < width; ++j) {
    const v1::Design::Feature& feature = design.features(j);
    columns.centers[j] = feature.center();
    columns.scales[j] = feature.scale();
    if (is_coded[j]) continue;
    const double* values = parts.Plain(feature);
    if (values == nullptr) {
      parts.SetProduct(feature, 0, columns.own_values.emplace_back(frame.size()));
      values = columns.own_values.back().data();
    }
    columns.full.push_back({j, values});
  }
  return columns;
}

int64_t BytesForEachRow(const v1::Design& design) {
  constexpr int64_t kNumber = sizeof(double);
  int64_t bytes = kNumber * design.features_size();
  for (const std::vector<Index>& features : CodedTerms(design))
    bytes += int64_t{sizeof(int32_t)} + kNumber - kNumber * std::ssize(features);
  return bytes;
}

absl::StatusOr<Matrix> DenseMatrixOfFeatures(const Frame& frame, const v1::Design& design) {
  ASSIGN_OR_RETURN(const PartValues parts, PartValues::Of(&frame, &design));
  Matrix dense(design.features_size(), frame.size());
  AskForHugePages(dense.data(), dense.size() * sizeof(double));
  // Blocks of rows keep the strided writes in cache.
  constexpr Index kBlock = 256;
  for (Index first = 0; first < frame.size(); first += kBlock) {
    Vector product(std::min(kBlock, frame.size() - first));
    for (int j = 0; j < design.features_size(); ++j) {
      const v1::Design::Feature& feature = design.features(j);
      parts.SetProduct(feature, first, product);
      dense.row(j).segment(first, product.size()) =
          (product.array() - feature.center()) / feature.scale();
    }
  }
  return dense;
}

}  // namespace flexaladin::client

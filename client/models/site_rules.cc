#include "client/models/site_rules.h"

#include <algorithm>
#include <map>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "client/models/encoding.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr int kLeastCell = 3;
constexpr size_t kMostStrictLevels = 40;
constexpr double kMostParametersPerRow = 0.33;
constexpr char kStrict[] = "the site's --disclosure strict refuses ";

bool IsNamedLikeAnIdentifier(const std::string& name) {
  const std::vector<std::string> words = absl::StrSplit(LowerCase(name), absl::ByAnyChar(" _.-"));
  for (const char* word : {"id", "name", "surname", "mrn", "ssn", "email", "phone", "address"}) {
    if (words.back() == word) return true;
  }
  return absl::EndsWith(name, "ID") || absl::EndsWith(name, "Id");
}

// Level names leave the site, so a column of names or record numbers must not become levels.
absl::Status CheckLevels(const Frame& frame, const Frame::Column& column) {
  const size_t levels = column.spellings.size();
  const size_t rows = frame.rows.size();
  const bool many = levels > 20;
  if ((many && (2 * levels > rows || IsNamedLikeAnIdentifier(column.variable.column()))) ||
      (levels >= 8 && 10 * levels >= 9 * rows) || levels > size_t{kMaxLevels}) {
    return Failed("column ", Quoted(column.variable.column()), " looks like an identifier, with ",
                  levels, " different values in ", rows,
                  " rows, and a site never sends such levels; leave it out of --formula");
  }
  for (Index i = 0; i < std::ssize(column.codes); ++i) {
    if (column.spellings[column.codes[i]].size() > kMaxLevelBytes) {
      return frame.CellError(i, column,
                             absl::StrCat("a level is over ", kMaxLevelBytes, " bytes long"));
    }
  }
  return absl::OkStatus();
}

// Values that take only two forms split the rows into cells, as levels do.
template <typename Values>
bool HasSmallCell(const Values& values, size_t most_kinds) {
  std::map<double, int> counts;
  for (const double value : values) {
    ++counts[value];
    if (counts.size() > most_kinds) return false;
  }
  return std::ranges::any_of(counts, [](const auto& cell) { return cell.second < kLeastCell; });
}

absl::Status SmallCell(absl::string_view name) {
  return Failed(kStrict, "column ", Quoted(name), ": one of its cells has fewer than ", kLeastCell,
                " rows");
}

absl::Status CheckStrictly(const Frame::Column& column) {
  if (column.spellings.size() > kMostStrictLevels) {
    return Failed(kStrict, "column ", Quoted(column.variable.column()), ": it has over ",
                  kMostStrictLevels, " levels");
  }
  const bool small = column.numeric() ? HasSmallCell(column.numbers, 2)
                                      : HasSmallCell(column.codes, kMostStrictLevels);
  return small ? SmallCell(column.variable.column()) : absl::OkStatus();
}

// Whether the feature sets one or two rows apart from all the others, which share one value.
bool SinglesOut(const Vector& values) {
  std::vector<double> sorted(values.begin(), values.end());
  const auto middle = sorted.begin() + std::ssize(sorted) / 2;
  std::ranges::nth_element(sorted, middle);
  const Index others = (values.array() != *middle).count();
  return others > 0 && others < kLeastCell;
}

}  // namespace

absl::Status SiteRules::CheckColumns(const std::vector<std::string>& used) const {
  if (allowed_columns.empty()) return absl::OkStatus();
  const NameIndex allowed(allowed_columns);
  for (const std::string& name : used) {
    if (allowed.Find(name).empty())
      return Failed("the site's --allow-columns does not list column ", Quoted(name));
  }
  return absl::OkStatus();
}

absl::Status SiteRules::CheckFrame(const Frame& frame) const {
  if (frame.size() < std::max(min_rows, 1)) {
    return Failed(SourceOf(*frame.data), " has ", Counted(frame.rows.size(), "usable row"),
                  ", fewer than the site's --min-rows ", min_rows);
  }
  std::vector<const Frame::Column*> columns;
  if (frame.outcome) columns.push_back(&*frame.outcome);
  for (const Frame::Column& column : frame.variables) columns.push_back(&column);
  for (const Frame::Column* column : columns) {
    RETURN_IF_ERROR(CheckLevels(frame, *column));
    if (strict) RETURN_IF_ERROR(CheckStrictly(*column));
  }
  const Samples* const samples = std::get_if<Samples>(frame.data);
  if (!strict || samples == nullptr) return absl::OkStatus();
  std::vector<int> counts(samples->width);
  for (const int32_t input : samples->inputs.columns) ++counts[input];
  for (size_t j = 0; j < counts.size(); ++j) {
    if (counts[j] > 0 && counts[j] < kLeastCell) return SmallCell(absl::StrCat("x", j + 1));
  }
  return absl::OkStatus();
}

absl::Status SiteRules::CheckDesign(const Frame& frame, const v1::Design& design,
                                    int64_t parameters) const {
  if (!strict) return absl::OkStatus();
  if (static_cast<double>(parameters) > kMostParametersPerRow * static_cast<double>(frame.size())) {
    return Failed(kStrict, "a model with ", parameters, " parameters for ", frame.size(),
                  " rows: the most is ", kMostParametersPerRow, " of the rows");
  }
  // Interactions make cells of their own.
  ASSIGN_OR_RETURN(const Matrix features, EncodeDensely(frame, design));
  for (int j = 0; j < design.features_size(); ++j) {
    if (SinglesOut(features.row(j))) return SmallCell(design.features(j).name());
  }
  return absl::OkStatus();
}

}  // namespace flexaladin

#include "server/problem/column_agreement.h"

#include <algorithm>
#include <map>
#include <optional>
#include <ranges>

#include "absl/strings/str_cat.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/coded_levels.h"

namespace flexaladin::server {

namespace {

// One column at one site.
struct ColumnAtSite {
  SiteCoding coding;
  const v1::Reading::Column* column;
};

bool IsTimeType(v1::ValueType type) { return type >= v1::VALUE_TYPE_DATE; }

absl::Status CheckTypes(const ColumnAtSite& a, const ColumnAtSite& b) {
  const v1::ValueType type = a.column->type();
  const bool numbers = b.column->unlabelled_numbers();
  if (!IsTimeType(type) || type == b.column->type() || (!numbers && !IsTimeType(b.column->type())))
    return absl::OkStatus();
  // Numbers differ in the same way as the dates or times of day that they may stand for.
  const bool same = numbers ? type == v1::VALUE_TYPE_TIME_OF_DAY ||
                                  (type == v1::VALUE_TYPE_DATE && !a.column->used_as_number())
                            : !a.column->used_as_number();
  if (same) return absl::OkStatus();
  return Failed(
      "column ", Quoted(a.column->name()), " holds ", NameOfValues(type), " at site ",
      Quoted(a.coding.site), " but ", NameOfValues(b.column->type()), " at site ",
      Quoted(b.coding.site), ", which count in other units; ",
      numbers ? "give it the same format in both files" : "use as.Date() or as.POSIXct()");
}

bool IsComparedWith(const v1::Reading::Column& column, const std::string& text) {
  return std::ranges::count(column.compared_with(), text) > 0;
}

// Whether it holds text without labels, which may be another site's labels or its codes.
bool HoldsWords(const v1::Reading::Column& column) {
  return !column.labelled() && !column.unlabelled_numbers();
}

// Whether `b` may have rows with this code of `a`, which a comparison with its label would miss.
bool MayMissRows(const ColumnAtSite& a, const ColumnAtSite& b, const std::string& code,
                 const std::string& label) {
  if (b.coding.HasLabel(label) || IsComparedWith(*a.column, code)) return false;
  if (const auto theirs = b.coding.labels.find(code); theirs != b.coding.labels.end())
    return !a.coding.HasLabel(theirs->second) && !IsComparedWith(*a.column, theirs->second);
  // The site has kept its labels to itself, and warns if it lacks this one.
  if (b.column->labelled() && b.coding.labels.empty()) return false;
  if (b.column->unlabelled_numbers()) return !ParseNumber(label);
  return HoldsWords(*b.column) && a.column->type() == v1::VALUE_TYPE_TEXT;
}

absl::Status CheckComparedLabels(const ColumnAtSite& a, const ColumnAtSite& b) {
  for (const auto& [code, label] : a.coding.labels) {
    if (!IsComparedWith(*a.column, label)) continue;
    if (HoldsWords(*b.column) && a.column->compared_by_order()) {
      return Failed("column ", Quoted(a.column->name()), " is in the order of its codes at site ",
                    Quoted(a.coding.site), ", but is text at site ", Quoted(b.coding.site),
                    "; give the order with ordered(x, levels = ...), or use %in%");
    }
    if (!MayMissRows(a, b, code, label)) continue;
    return Failed("the labels of column ", Quoted(a.column->name()), " differ: site ",
                  Quoted(a.coding.site), " has ", Quoted(label), " and site ",
                  Quoted(b.coding.site), " does not; compare it with the code, ",
                  Abridged(code, 40), ", or with both by %in%");
  }
  return absl::OkStatus();
}

// Among numbers 07 equals 7, and in declared text it does not, so one comparison may choose other
// rows at two sites.
std::optional<std::string> WarnOfTextBesideNumbers(const std::vector<ColumnAtSite>& sites) {
  const auto text = std::ranges::find_if(
      sites, [](const ColumnAtSite& site) { return site.column->type() == v1::VALUE_TYPE_TEXT; });
  const auto numbers = std::ranges::find_if(sites, [](const ColumnAtSite& site) {
    return site.column->type() != v1::VALUE_TYPE_TEXT && site.column->unlabelled_numbers();
  });
  if (text == sites.end() || numbers == sites.end()) return std::nullopt;
  const v1::Reading::Column& column = *text->column;
  const auto is_number = [](const std::string& each) { return ParseNumber(each).has_value(); };
  if (!column.compared_with_number() && std::ranges::none_of(column.compared_with(), is_number))
    return std::nullopt;
  return absl::StrCat("the sites differ in column ", Quoted(column.name()),
                      ": it is compared as text at site ", Quoted(text->coding.site),
                      ", where 07 is not 7, and as numbers at site ", Quoted(numbers->coding.site),
                      "; as.numeric() compares numbers at both");
}

// Checks a column that is used by its codes. `sites` has only the sites with labels.
absl::StatusOr<std::vector<std::string>> CheckCodes(const std::string& name,
                                                    const std::vector<SiteCoding>& sites) {
  if (const std::optional<std::string> recoded = FindRecodedLabel(sites)) {
    return Failed("column ", Quoted(name),
                  " is used by its codes or their order, and these differ: ", *recoded,
                  "; use it by its labels, or give both the same codes");
  }
  ASSIGN_OR_RETURN(const CodedLevels matched, PoolCodedLevels("column " + Quoted(name), sites, {}));
  return matched.warnings;
}

absl::Status CheckColumn(const std::string& name, const std::vector<ColumnAtSite>& sites,
                         std::vector<std::string>* warnings) {
  std::vector<SiteCoding> labelled;
  std::vector<std::string> unlabelled;
  bool by_code = false;
  // Most sites say the same, and one of them then stands for all.
  std::map<std::string, const ColumnAtSite*> distinct;
  for (const ColumnAtSite& a : sites) {
    const v1::Reading::Column& column = *a.column;
    const bool is_new = distinct.emplace(column.SerializeAsString(), &a).second;
    if (is_new && column.labelled()) labelled.push_back(a.coding);
    if (!column.labelled()) unlabelled.push_back(a.coding.site);
    const auto is_compared = [&](const auto& each) { return IsComparedWith(column, each.first); };
    by_code |= std::ranges::any_of(a.coding.labels, is_compared);
    by_code |= column.labelled() && (column.used_as_number() || column.compared_by_order());
  }
  for (const ColumnAtSite* a : distinct | std::views::values) {
    for (const ColumnAtSite* b : distinct | std::views::values) {
      RETURN_IF_ERROR(CheckTypes(*a, *b));
      RETURN_IF_ERROR(CheckComparedLabels(*a, *b));
    }
  }
  if (const std::optional<std::string> warning = WarnOfTextBesideNumbers(sites))
    warnings->push_back(*warning);
  if (!by_code) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::vector<std::string> own, CheckCodes(name, labelled));
  warnings->insert(warnings->end(), own.begin(), own.end());
  if (!unlabelled.empty()) {
    warnings->push_back(absl::StrCat("the sites differ in column ", Quoted(name),
                                     ": it has labels at ", Quoted(labelled[0].site),
                                     " and none at ", ListQuoted(unlabelled),
                                     ", so its codes are taken to mean the same"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<std::string>> CheckColumnsAgree(
    const std::vector<ReadingAtSite>& sites) {
  std::map<std::string, std::vector<ColumnAtSite>> by_name;
  for (const auto& [site, reading] : sites) {
    for (const v1::Reading::Column& column : reading->columns())
      by_name[column.name()]
          .emplace_back(ColumnAtSite{{site}, &column})
          .coding.AddLabels(column.labels());
  }
  std::vector<std::string> warnings;
  for (const auto& [name, columns] : by_name)
    RETURN_IF_ERROR(CheckColumn(name, columns, &warnings));
  return warnings;
}

const char* NameOfValues(v1::ValueType type) {
  if (type == v1::VALUE_TYPE_TEXT) return "text";
  if (type == v1::VALUE_TYPE_DATE) return "dates";
  if (type == v1::VALUE_TYPE_DATE_TIME) return "date-times";
  return type == v1::VALUE_TYPE_TIME_OF_DAY ? "times of day" : "numbers";
}

}  // namespace flexaladin::server

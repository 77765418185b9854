#include "server/problem/variable_matching.h"

#include <algorithm>
#include <string>

#include "absl/strings/str_cat.h"
#include "common/job/level_numbers.h"
#include "common/job/variable.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/column_agreement.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {

namespace {

using Summary = v1::TableProfile::Summary;

absl::Status MissingColumn(const Summary& summary, const SiteProfile& has,
                           const SiteProfile& lacks) {
  return Failed("site ", Quoted(has.name), " has column ", Quoted(summary.variable().column()),
                " but site ", Quoted(lacks.name),
                " does not; list the columns in --formula in place of '.'");
}

absl::Status MixedColumn(const Summary& text, const SiteProfile& text_site, const Summary& numbers,
                         const SiteProfile& numbers_site) {
  const std::string column = Quoted(text.variable().column());
  const std::string label = Label(text.variable());
  if (!text.labels().empty()) {
    return Failed("the sites differ in column ", column, ": it has labels at site ",
                  Quoted(text_site.name), " but plain numbers at site ", Quoted(numbers_site.name),
                  "; write factor(", label, ") to match categories by code, or as.numeric(", label,
                  ") for the codes as numbers");
  }
  std::string advice = absl::StrCat("factor(", label, ") if the values are categories");
  if (text.type() == v1::VALUE_TYPE_TEXT) absl::StrAppend(&advice, ", or as.numeric(", label, ")");
  if (numbers.type() == v1::VALUE_TYPE_DATE) advice = absl::StrCat("as.Date(", label, ")");
  if (numbers.type() == v1::VALUE_TYPE_DATE_TIME) advice = absl::StrCat("as.POSIXct(", label, ")");
  const uint32_t line = text_site.profile->table().first_line();
  return Failed("column ", column, " holds ", NameOfValues(numbers.type()), " at site ",
                Quoted(numbers_site.name), " but text at site ", Quoted(text_site.name),
                line > 0 ? absl::StrCat(", from line ", line) : "", "; mend the file, or write ",
                advice);
}

// Whether the site holds the numbers as codes of which only some have labels, and the levels are
// codes too. As in one file, they are then all numbers.
bool AreAllCodes(const Summary& levels, const SiteProfile& levels_site,
                 const SiteProfile& numbers_site) {
  const auto is_labelled = [&](const ReadingAtSite& site) {
    const v1::Reading::Column* const column = site.Find(levels.variable().column());
    return column != nullptr && column->labelled();
  };
  return levels.type() != v1::VALUE_TYPE_TEXT && MomentsOfLevels(levels) &&
         std::ranges::all_of(ReadingsOf({levels_site, numbers_site}), is_labelled);
}

// Fails unless two summaries, both of which have values, are of the same kind.
absl::Status CheckSameKind(const Summary& a, const SiteProfile& a_site, const Summary& b,
                           const SiteProfile& b_site) {
  if (a.has_numeric() && !b.has_numeric()) return CheckSameKind(b, b_site, a, a_site);
  if (!a.has_numeric() && b.has_numeric())
    return AreAllCodes(a, a_site, b_site) ? absl::OkStatus() : MixedColumn(a, a_site, b, b_site);
  const auto [lower, higher] = std::minmax({a.type(), b.type()});
  // A time of day is its seconds. Agents of an earlier release give an expression no type.
  const bool may_be_same = lower == v1::VALUE_TYPE_UNSPECIFIED &&
                           (higher == v1::VALUE_TYPE_TIME_OF_DAY || IsDerived(a.variable()));
  if (!a.has_numeric() || lower == higher || may_be_same) return absl::OkStatus();
  return Failed(Quoted(a.variable().column()), " holds ", NameOfValues(a.type()), " at site ",
                Quoted(a_site.name), " but ", NameOfValues(b.type()), " at site ",
                Quoted(b_site.name),
                ", which count in other units; give both the same format, or use as.Date()");
}

absl::Status CheckKinds(const SiteSummaries& summaries, const std::vector<SiteProfile>& sites) {
  const size_t numeric = std::ranges::find_if(summaries, &Summary::has_numeric) - summaries.begin();
  for (size_t i = 0; numeric < sites.size() && i < sites.size(); ++i) {
    if (summaries[i]->kind_case() != Summary::KIND_NOT_SET)
      RETURN_IF_ERROR(CheckSameKind(*summaries[numeric], sites[numeric], *summaries[i], sites[i]));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<SiteSummaries>> MatchVariables(const std::vector<SiteProfile>& sites) {
  const SiteProfile& first = sites.front();
  const auto& wanted = first.profile->table().variables();
  std::vector<std::string> keys;
  for (const Summary& summary : wanted) keys.push_back(MatchKey(summary.variable()));
  const NameIndex index(keys);
  std::vector<SiteSummaries> matched(keys.size(), SiteSummaries(sites.size()));
  for (size_t i = 0; i < sites.size(); ++i) {
    const SiteProfile& site = sites[i];
    for (const Summary& summary : site.profile->table().variables()) {
      const std::vector<size_t> found = index.Find(MatchKey(summary.variable()));
      if (found.size() != 1 || matched[found[0]][i] != nullptr)
        return MissingColumn(summary, site, first);
      matched[found[0]][i] = &summary;
    }
    for (int j = 0; j < wanted.size(); ++j) {
      if (matched[j][i] == nullptr) return MissingColumn(wanted[j], first, site);
    }
  }
  for (const SiteSummaries& summaries : matched) RETURN_IF_ERROR(CheckKinds(summaries, sites));
  return matched;
}

absl::StatusOr<SiteSummaries> MatchOutcomes(const std::vector<SiteProfile>& sites) {
  const auto outcome_of = [](const SiteProfile& site) -> const Summary& {
    return site.profile->table().outcome();
  };
  SiteSummaries outcomes;
  const auto numeric = std::ranges::find_if(sites, &Summary::has_numeric, outcome_of);
  for (const SiteProfile& site : sites) {
    const Summary& own = *outcomes.emplace_back(&outcome_of(site));
    if (numeric != sites.end() && (own.has_numeric() || !MomentsOfLevels(own)))
      RETURN_IF_ERROR(CheckSameKind(own, site, outcome_of(*numeric), *numeric));
  }
  const auto is_declared = [](const TableAtSite& site) {
    const Summary& outcome = site.table->outcome();
    return !outcome.labels().empty() || outcome.type() == v1::VALUE_TYPE_TEXT;
  };
  const auto has_numbers = [](const Summary& outcome) {
    return std::ranges::all_of(outcome.levels().spellings(), [](const std::string& each) {
      return ParseNumber(each).has_value();
    });
  };
  const auto numbers = std::ranges::find_if(sites, has_numbers, outcome_of);
  const auto text = std::ranges::find_if_not(sites, has_numbers, outcome_of);
  if (numeric != sites.end() || numbers == sites.end() || text == sites.end() ||
      outcome_of(*text).variable().transform() != v1::Variable::TRANSFORM_NONE ||
      std::ranges::any_of(TablesOf(sites), is_declared)) {
    return outcomes;
  }
  return MixedColumn(outcome_of(*text), *text, outcome_of(*numbers), *numbers);
}

v1::ValueType TypeOf(const SiteSummaries& summaries) {
  for (const Summary* summary : summaries) {
    if (summary->type() != v1::VALUE_TYPE_UNSPECIFIED) return summary->type();
  }
  return v1::VALUE_TYPE_UNSPECIFIED;
}

}  // namespace flexaladin::server

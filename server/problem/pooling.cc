#include "server/problem/pooling.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/event.h"

namespace flexaladin {
namespace {

using Moments = v1::TableProfile::Moments;
using Summary = v1::TableProfile::Summary;

class Totals {
 public:
  // Chan's update, which leaves a constant column's variance at exactly zero.
  void Add(const Moments& part, double part_rows) {
    const double shift = part.mean() - mean_;
    const double share = part_rows / (rows_ + part_rows);
    squared_deviations_ += part.squared_deviations() + shift * shift * rows_ * share;
    mean_ += shift * share;
    rows_ += part_rows;
  }

  void Add(const Summary& summary, double part_rows) {
    const Moments& part = summary.numeric();
    Add(part, part_rows);
    centers_.emplace_back(part.has_bulk_center() ? part.bulk_center() : part.mean(), part_rows);
    deviations_.emplace_back(std::sqrt(part.squared_deviations() / part_rows), part_rows);
    has_outliers_ |= part.has_bulk_center();
    for (int k = 0; k < summary.levels().spellings_size(); ++k) {
      rows_by_spelling_[summary.levels().spellings(k)] += summary.levels().counts(k);
    }
  }

  PooledVariable Finish(const v1::Variable& variable) const {
    return {variable, mean_, squared_deviations_ / rows_, PoolLevels(rows_by_spelling_)};
  }

  // Outliers can lose all weight in a fit. The other rows then keep their digits only if the column
  // is centred among them.
  PooledVariable FinishAroundBulk(const v1::Variable& variable) const {
    PooledVariable pooled = Finish(variable);
    const double center = MedianOverRows(centers_);
    const double shift = mean_ - center;
    // A site with very few rows cannot tell its own outlier.
    const double deviation = MedianOverRows(deviations_);
    if (has_outliers_ || (deviation > 0 && std::abs(shift) > kOutlyingSpreads * deviation)) {
      pooled.mean = center;
      pooled.variance += shift * shift;
    }
    return pooled;
  }

 private:
  // A value for each site, with its rows.
  using BySite = std::vector<std::pair<double, double>>;

  double MedianOverRows(BySite sites) const {
    std::ranges::sort(sites);
    auto site = sites.begin();
    for (double below = site->second; 2 * below < rows_; below += site->second) ++site;
    return site->first;
  }

  BySite centers_;
  BySite deviations_;
  bool has_outliers_ = false;
  double rows_ = 0;
  double mean_ = 0;
  double squared_deviations_ = 0;
  std::map<std::string, uint64_t> rows_by_spelling_;
};

bool ArePossible(const Moments& moments) {
  return std::abs(moments.mean()) <= 2 * kMaxMagnitude &&
         std::abs(moments.bulk_center()) <= 4 * kMaxMagnitude &&
         moments.squared_deviations() >= 0 &&
         moments.squared_deviations() <= kMaxMagnitude * kMaxMagnitude * kMaxMagnitude;
}

// `rows` is 0 if the summary is one without counts.
bool IsPossible(const Summary& summary, uint32_t rows) {
  if (summary.has_numeric()) return ArePossible(summary.numeric());
  const v1::TableProfile::Levels& levels = summary.levels();
  bool valid = levels.spellings_size() == levels.counts_size() &&
               levels.spellings_size() <= kMaxLevels &&
               std::accumulate(levels.counts().begin(), levels.counts().end(), uint64_t{0}) == rows;
  for (int k = 0; valid && k < levels.spellings_size(); ++k) {
    valid = (levels.counts(k) > 0 || rows == 0) && levels.spellings(k).size() <= kMaxLevelBytes;
  }
  return valid;
}

absl::Status MissingColumn(const Summary& summary, const SiteProfile& has,
                           const SiteProfile& lacks) {
  return Failed("site ", Quoted(has.name), " has column ", Quoted(summary.variable().column()),
                " but site ", Quoted(lacks.name),
                " does not; list the columns in --formula in place of '.'");
}

absl::Status MixedColumn(const Summary& text, const SiteProfile& numbers_site,
                         const SiteProfile& text_site) {
  const std::string& column = text.variable().column();
  const uint32_t line = text_site.profile->table().first_line();
  return Failed("column ", Quoted(column), " holds numbers at site ", Quoted(numbers_site.name),
                " but text at site ", Quoted(text_site.name),
                line > 0 ? absl::StrCat(", from line ", line) : "",
                "; mend the file, or write factor(", Label(text.variable()),
                ") if the values are categories");
}

absl::StatusOr<std::vector<PooledVariable>> PoolVariables(const std::vector<SiteProfile>& sites) {
  ASSIGN_OR_RETURN(const std::vector<SiteSummaries> variables, MatchVariables(sites));
  std::vector<PooledVariable> pooled;
  for (const SiteSummaries& summaries : variables) {
    Totals totals;
    for (size_t i = 0; i < sites.size(); ++i)
      totals.Add(*summaries[i], sites[i].profile->table().rows());
    const v1::Variable& variable = summaries[0]->variable();
    if (std::ssize(pooled.emplace_back(totals.FinishAroundBulk(variable)).levels) > kMaxLevels) {
      return Failed("column ", Quoted(variable.column()), " has over ", kMaxLevels,
                    " levels over all sites");
    }
  }
  return pooled;
}

void PoolInputs(const std::vector<SiteProfile>& sites, std::vector<PooledVariable>* pooled) {
  int width = 0;
  for (const SiteProfile& site : sites)
    width = std::max(width, site.profile->table().inputs_size());
  for (int j = 0; j < width; ++j) {
    Totals totals;
    for (const SiteProfile& site : sites) {
      const v1::TableProfile& table = site.profile->table();
      totals.Add(j < table.inputs_size() ? table.inputs(j) : Moments(), table.rows());
    }
    pooled->push_back(totals.Finish(MakeVariable(absl::StrCat("x", j + 1))));
  }
}

}  // namespace

absl::StatusOr<std::vector<SiteSummaries>> MatchVariables(const std::vector<SiteProfile>& sites) {
  const SiteProfile& first = sites.front();
  const auto& wanted = first.profile->table().variables();
  std::vector<std::string> keys;
  for (const Summary& summary : wanted) keys.push_back(MatchKey(summary.variable()));
  const NameIndex index(keys);
  std::vector<SiteSummaries> matched(keys.size(), SiteSummaries(sites.size()));
  // For each variable, the first site that has values of it.
  std::vector<std::pair<const SiteProfile*, const Summary*>> examples(keys.size());
  for (size_t i = 0; i < sites.size(); ++i) {
    const SiteProfile& site = sites[i];
    for (const Summary& summary : site.profile->table().variables()) {
      const std::vector<size_t> found = index.Find(MatchKey(summary.variable()));
      if (found.size() != 1 || matched[found[0]][i] != nullptr)
        return MissingColumn(summary, site, first);
      matched[found[0]][i] = &summary;
      auto& [example_site, example] = examples[found[0]];
      if (summary.kind_case() != Summary::KIND_NOT_SET && example == nullptr)
        examples[found[0]] = {&site, &summary};
      if (summary.kind_case() != Summary::KIND_NOT_SET &&
          summary.has_numeric() != example->has_numeric()) {
        return summary.has_numeric() ? MixedColumn(*example, site, *example_site)
                                     : MixedColumn(summary, *example_site, site);
      }
    }
    for (int j = 0; j < wanted.size(); ++j) {
      if (matched[j][i] == nullptr) return MissingColumn(wanted[j], first, site);
    }
  }
  return matched;
}

absl::Status CheckOutcomeKinds(const std::vector<SiteProfile>& sites) {
  const auto is_numeric = [](const SiteProfile& site) {
    const auto& spellings = site.profile->table().outcome().levels().spellings();
    return std::ranges::all_of(
        spellings, [](const std::string& each) { return ParseNumber(each).has_value(); });
  };
  const auto numbers = std::ranges::find_if(sites, is_numeric);
  const auto text = std::ranges::find_if_not(sites, is_numeric);
  if (numbers == sites.end() || text == sites.end()) return absl::OkStatus();
  const Summary& outcome = text->profile->table().outcome();
  if (outcome.variable().transform() != v1::Variable::TRANSFORM_NONE) return absl::OkStatus();
  return MixedColumn(outcome, *numbers, *text);
}

absl::Status CheckTableProfile(const v1::TableProfile& profile, const v1::TableTask& task) {
  const auto impossible = [](absl::string_view what) {
    return Invalid("its profile is impossible, at ", what);
  };
  if (profile.rows() == 0) return Invalid("its profile describes no rows of a table");
  const uint32_t counted = FamilyOf(task).has_parameters() ? profile.rows() : 0;
  const double weight = profile.total_weight();
  if (HasRowWeights(task) ? !(weight > 0 && weight <= kMaxMagnitude * kMaxMagnitude) : weight != 0)
    return impossible("the weights");
  if (profile.clusters() > profile.rows() || profile.groups() > profile.rows())
    return impossible("the groups");
  if (profile.outcome().has_numeric() != HasNumericOutcome(task) ||
      (!task.formula().time().empty() && profile.outcome().levels().spellings().empty()) ||
      !IsPossible(profile.outcome(), counted) ||
      !(std::abs(profile.mean_offset()) <= kMaxMagnitude) ||
      !std::isfinite(profile.saturated_loss() + profile.constant_loss())) {
    return impossible("the outcome");
  }
  if (task.has_formula() ? !profile.inputs().empty() : !profile.variables().empty())
    return impossible("its kind");
  if (!std::ranges::all_of(profile.inputs(), ArePossible)) return impossible("an input");
  for (const Summary& summary : profile.variables()) {
    if (!IsPossible(summary, counted)) return impossible(Quoted(Label(summary.variable())));
  }
  for (const v1::TableProfile::Term& term : profile.terms()) {
    const auto& variables = term.variables();
    if (variables.empty() ||
        std::ranges::adjacent_find(variables, std::greater_equal()) != variables.end() ||
        *variables.rbegin() >= static_cast<uint32_t>(profile.variables_size())) {
      return impossible("a term");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<PooledTable> Pool(const v1::TableTask& task, const std::vector<SiteProfile>& sites) {
  PooledTable pooled{.rows = static_cast<double>(TotalRows(sites)), .revision = kTableRevision};
  if (pooled.rows > std::numeric_limits<uint32_t>::max()) {
    return Failed("the sites hold over ", std::numeric_limits<uint32_t>::max(), " rows");
  }
  RETURN_IF_ERROR(CheckOutcomeKinds(sites));
  Totals outcome;
  for (const SiteProfile& site : sites) {
    const v1::TableProfile& table = site.profile->table();
    outcome.Add(table.outcome(), table.rows());
    pooled.revision = std::min(pooled.revision, table.revision());
    pooled.mean_offset += table.mean_offset() * table.rows() / pooled.rows;
  }
  pooled.outcome = outcome.Finish(sites.front().profile->table().outcome().variable());
  ASSIGN_OR_RETURN(pooled.variables, PoolVariables(sites));
  RETURN_IF_ERROR(PutInGivenOrder(pooled.outcome.variable, &pooled.outcome.levels));
  for (PooledVariable& each : pooled.variables)
    RETURN_IF_ERROR(PutInGivenOrder(each.variable, &each.levels));
  if (FamilyOf(task).has_event() && !HasNumericOutcome(task)) {
    ASSIGN_OR_RETURN(pooled.outcome.levels,
                     PutEventLast(task, pooled.outcome.levels,
                                  "the outcome " + Quoted(pooled.outcome.variable.column())));
  }
  PoolInputs(sites, &pooled.variables);
  return pooled;
}

std::string NameOldAgents(const std::vector<SiteProfile>& sites) {
  std::vector<std::string> names;
  for (const SiteProfile& site : sites) {
    if (site.profile->table().revision() == 0) names.push_back(Quoted(site.name));
  }
  return ListSome(names);
}

double TotalWeight(const std::vector<SiteProfile>& sites) {
  double weight = 0;
  for (const SiteProfile& site : sites) {
    const v1::TableProfile& table = site.profile->table();
    weight += table.total_weight() > 0 ? table.total_weight() : table.rows();
  }
  return weight;
}

uint64_t TotalRows(const std::vector<SiteProfile>& sites) {
  uint64_t rows = 0;
  for (const SiteProfile& site : sites) rows += site.profile->table().rows();
  return rows;
}

}  // namespace flexaladin

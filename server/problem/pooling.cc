#include "server/problem/pooling.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/job/level_numbers.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/coded_levels.h"
#include "server/problem/event.h"
#include "server/problem/site_tables.h"
#include "server/problem/variable_matching.h"

namespace flexaladin::server {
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

  // Adds each site's summary in turn. If any site has numbers, the others' levels count as theirs.
  void Add(const SiteSummaries& summaries, const std::vector<SiteProfile>& sites) {
    const bool numeric = std::ranges::any_of(summaries, &Summary::has_numeric);
    for (size_t i = 0; i < sites.size(); ++i) {
      const Summary& summary = *summaries[i];
      if (numeric && summary.kind_case() == Summary::KIND_NOT_SET) continue;
      AddSite(numeric ? MomentsOfLevels(summary).value() : Moments(),
              sites[i].profile->table().rows());
      for (int k = 0; !numeric && k < summary.levels().spellings_size(); ++k)
        rows_by_spelling_[summary.levels().spellings(k)] += summary.levels().counts(k);
    }
  }

  void AddSite(const Moments& part, double part_rows) {
    Add(part, part_rows);
    centers_.emplace_back(part.has_bulk_center() ? part.bulk_center() : part.mean(), part_rows);
    deviations_.emplace_back(std::sqrt(part.squared_deviations() / part_rows), part_rows);
    has_outliers_ |= part.has_bulk_center();
  }

  PooledVariable Finish(const v1::Variable& variable) const {
    return {variable, mean_, squared_deviations_ / rows_};
  }

  const std::map<std::string, uint64_t>& rows_by_spelling() const { return rows_by_spelling_; }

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

// The sites' summaries of the outcome, and of each variable. Here a group's members count singly.
class SiteCodings {
 public:
  SiteCodings(const std::vector<SiteProfile>& sites, const std::vector<SiteSummaries>& variables)
      : by_column_(1 + variables.size()) {
    std::vector<std::string> keys;
    keys.reserve(variables.size());
    for (const SiteSummaries& summaries : variables)
      keys.push_back(MatchKey(summaries[0]->variable()));
    const NameIndex index(keys);
    for (const auto& [site, table] : TablesOf(sites)) {
      const ReadingAtSite reading{site, &table->reading()};
      Add(reading, table->outcome(), &by_column_[0]);
      for (const Summary& summary : table->variables()) {
        if (!summary.has_levels()) continue;
        for (const size_t k : index.Find(MatchKey(summary.variable())))
          Add(reading, summary, &by_column_[1 + k]);
      }
    }
  }

  const std::vector<SiteCoding>& OfOutcome() const { return by_column_[0]; }
  const std::vector<SiteCoding>& OfVariable(size_t k) const { return by_column_[1 + k]; }

 private:
  static void Add(const ReadingAtSite& site, const Summary& summary,
                  std::vector<SiteCoding>* codings) {
    const auto& spellings = summary.levels().spellings();
    SiteCoding& coding =
        codings->emplace_back(SiteCoding{site.site, {}, {spellings.begin(), spellings.end()}});
    coding.AddLabels(summary.labels());
    if (summary.labels().empty()) return;
    // Labels that no used row has can still show that two sites' codes differ.
    const Expression expression = ExpressionOf(summary.variable()).value_or(Expression());
    const std::vector<int> names = expression.VerbatimNames();
    if (names.size() != 1) return;
    if (const v1::Reading::Column* column = site.Find(expression.names[names[0]]))
      coding.AddLabels(column->labels());
  }

  std::vector<std::vector<SiteCoding>> by_column_;
};

// Gives the variable its levels, in their order. With `ranked`, the fit depends on that.
absl::Status AddLevels(const v1::TableTask& task, const Totals& totals,
                       const std::vector<SiteCoding>& codings, bool ranked,
                       PooledVariable* variable, std::vector<std::string>* warnings) {
  const std::map<std::string, uint64_t>& rows = totals.rows_by_spelling();
  if (rows.empty()) return absl::OkStatus();
  const std::string what = "column " + Quoted(variable->variable.column());
  if (std::ranges::all_of(codings, [](const SiteCoding& site) { return site.labels.empty(); })) {
    variable->levels = PoolLevelsOf(variable->variable, variable->type, rows);
  } else {
    ASSIGN_OR_RETURN(CodedLevels coded, PoolCodedLevels(what, codings, rows));
    if (ranked && !coded.disorder.empty()) {
      return Failed("the sites' codes of ", what, " differ in their order: ", coded.disorder,
                    "; give the order with factor(y, levels = ...)");
    }
    variable->levels = std::move(coded.levels);
    warnings->insert(warnings->end(), coded.warnings.begin(), coded.warnings.end());
  }
  if (std::ssize(variable->levels) > kMaxLevels)
    return Failed(what, " has over ", kMaxLevels, " levels over all sites");
  ASSIGN_OR_RETURN(const std::optional<std::string> warning,
                   PutInGivenOrder(variable->variable, task.has_subset() || task.has_weights(),
                                   &variable->levels));
  if (warning) warnings->push_back(*warning);
  return absl::OkStatus();
}

absl::Status PoolOutcome(const v1::TableTask& task, const std::vector<SiteProfile>& sites,
                         const SiteSummaries& summaries, const SiteCodings& codings,
                         PooledTable* pooled) {
  Totals totals;
  totals.Add(summaries, sites);
  PooledVariable& outcome = pooled->outcome = totals.Finish(summaries[0]->variable());
  outcome.type = TypeOf(summaries);
  if (std::ranges::any_of(summaries, &Summary::has_numeric)) return absl::OkStatus();
  const Family& family = FamilyOf(task);
  RETURN_IF_ERROR(AddLevels(task, totals, codings.OfOutcome(),
                            family.outcome == Family::Outcome::kRank, &outcome, &pooled->warnings));
  if (!family.has_event()) return absl::OkStatus();
  ASSIGN_OR_RETURN(outcome.levels, PutEventLast(task, outcome.levels));
  return absl::OkStatus();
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

absl::StatusOr<PooledTable> Pool(const v1::TableTask& task, const std::vector<SiteProfile>& sites) {
  PooledTable pooled{.rows = static_cast<double>(TotalRows(sites)), .revision = kTableRevision};
  if (pooled.rows > std::numeric_limits<uint32_t>::max()) {
    return Failed("the sites hold over ", std::numeric_limits<uint32_t>::max(), " rows");
  }
  for (const SiteProfile& site : sites) {
    const v1::TableProfile& table = site.profile->table();
    pooled.revision = std::min(pooled.revision, table.revision());
    pooled.mean_offset += table.mean_offset() * table.rows() / pooled.rows;
  }
  ASSIGN_OR_RETURN(const SiteSummaries outcomes, MatchOutcomes(sites));
  ASSIGN_OR_RETURN(const std::vector<SiteSummaries> variables, MatchVariables(sites));
  const SiteCodings codings(sites, variables);
  for (size_t k = 0; k < variables.size(); ++k) {
    Totals totals;
    totals.Add(variables[k], sites);
    PooledVariable& variable =
        pooled.variables.emplace_back(totals.FinishAroundBulk(variables[k][0]->variable()));
    variable.type = TypeOf(variables[k]);
    RETURN_IF_ERROR(AddLevels(task, totals, codings.OfVariable(k), /*ranked=*/false, &variable,
                              &pooled.warnings));
  }
  RETURN_IF_ERROR(PoolOutcome(task, sites, outcomes, codings, &pooled));
  PoolInputs(sites, &pooled.variables);
  return pooled;
}

std::string NameAgentsOfRevision(uint32_t revision, const std::vector<SiteProfile>& sites) {
  std::vector<std::string> names;
  for (const auto& [site, table] : TablesOf(sites)) {
    if (table->revision() == revision) names.push_back(Quoted(site));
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

}  // namespace flexaladin::server

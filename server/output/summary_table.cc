#include "server/output/summary_table.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/expression/dates.h"
#include "common/expression/value.h"
#include "common/job/formula.h"
#include "server/output/labels.h"
#include "server/output/number_text.h"

namespace flexaladin::server {
namespace {

constexpr char kWithheld[] = "withheld";

// Three significant digits of the spread, and as many decimals in all of a variable's numbers.
std::string ToDigitsOf(double spread, double value) {
  const double decimals = spread > 0 ? 2 - std::floor(std::log10(spread)) : 1;
  if (decimals > 8 || std::abs(value) >= 1e12) return absl::StrFormat("%.6g", value);
  return absl::StrFormat("%.*f", static_cast<int>(std::max(decimals, 0.0)), value);
}

const char* WhyNoNumber(const v1::VariableSummary& summary) {
  return summary.withheld() ? kWithheld : "-";
}

std::string CountAndShare(double count, double share) {
  return absl::StrFormat("%.0f (%.1f)", count, 100 * share);
}

// Shares are of the rows that have a value, and unknown if any count is withheld.
std::string LevelCell(const v1::VariableSummary& summary, int k) {
  if (k >= summary.levels_size()) return "-";
  const auto size_of = [](const v1::VariableSummary::Level& level) -> double {
    if (level.withheld()) return NAN;
    return level.has_weight() ? level.weight() : level.count();
  };
  const v1::VariableSummary::Level& level = summary.levels(k);
  if (level.withheld())
    return level.at_least() > 0 ? absl::StrCat(kWithheld, " (at least ", level.at_least(), ")")
                                : kWithheld;
  double total = 0;
  for (const v1::VariableSummary::Level& each : summary.levels()) total += size_of(each);
  return total > 0 ? CountAndShare(size_of(level), size_of(level) / total)
                   : Fixed(size_of(level), 0);
}

class SummaryRows {
 public:
  explicit SummaryRows(const v1::Result* result) : result_(*result) {
    const v1::Formula formula = ParseFormula(result->formula()).value_or(v1::Formula());
    table_ = {{formula.has_outcome() ? VariableTitle(Label(formula.outcome()), *result) : ""}};
    if (has_overall()) table_[0].emplace_back("overall");
    for (const v1::Group& group : result->groups()) table_[0].push_back(GroupTitle(group, *result));
    if (!result->balance().empty())
      table_[0].emplace_back(result->groups_size() > 2 ? "largest SMD" : "SMD");
    if (!result->balance().empty() && result->has_weights()) table_[0].emplace_back("unweighted");
    AddSizes(
        "n", &v1::Group::has_rows, [](const v1::Group& group) { return group.rows(); },
        /*add_up=*/true);
    if (!result->has_weights()) return;
    AddSizes("weighted n", &v1::Group::has_weight, std::mem_fn(&v1::Group::weight),
             /*add_up=*/true);
    AddSizes("effective n", &v1::Group::has_effective_rows, std::mem_fn(&v1::Group::effective_rows),
             /*add_up=*/false);
  }

  void AddVariable(int variable) {
    columns_.clear();
    if (has_overall()) columns_.push_back(&result_.overall(variable));
    for (int k = 0; k < result_.groups_size(); ++k)
      columns_.push_back(&result_.summary(variable * result_.groups_size() + k));
    const v1::VariableSummary& first = *columns_[0];
    const std::string title = VariableTitle(first.variable(), result_);
    if (std::ranges::any_of(columns_, &v1::VariableSummary::has_ones)) {
      AddIndicator(title);
    } else {
      first.levels().empty() ? AddNumbers(title) : AddLevels(title);
    }
    if (std::ranges::all_of(
            columns_, [](const auto* each) { return each->has_missing() && each->missing() == 0; }))
      return;
    AddRow("    missing", [](const v1::VariableSummary& each) {
      return each.has_missing() ? absl::StrCat(each.missing()) : kWithheld;
    });
  }

  TextTable Take() { return std::move(table_); }

 private:
  bool has_overall() const {
    return result_.overall_size() * result_.groups_size() == result_.summary_size();
  }
  std::string Counts(const std::string& title) const {
    return absl::StrCat(title, result_.has_weights() ? ", weighted n (%)" : ", n (%)");
  }

  template <typename Size>
  void AddSizes(const char* title, bool (v1::Group::*has)() const, const Size& size_of,
                bool add_up) {
    std::vector<std::string>& row = table_.emplace_back(1, title);
    double total = 0;
    for (const v1::Group& group : result_.groups()) {
      row.push_back((group.*has)() ? Fixed(size_of(group), 0) : kWithheld);
      total += (group.*has)() ? static_cast<double>(size_of(group)) : NAN;
    }
    if (has_overall())
      row.insert(row.begin() + 1, !add_up ? "" : (std::isnan(total) ? kWithheld : Fixed(total, 0)));
    row.resize(table_[0].size());
  }

  // `cell` gives the text for one column.
  template <typename Cell>
  void AddRow(const std::string& title, const Cell& cell) {
    std::vector<std::string>& row = table_.emplace_back(1, title);
    for (const v1::VariableSummary* summary : columns_) row.push_back(cell(*summary));
    row.resize(table_[0].size());
  }

  // Completes the last row.
  void AddDifferences(const std::string& level = "") {
    for (const v1::Balance& each : result_.balance()) {
      if (each.variable() != columns_[0]->variable() || each.level() != level) continue;
      table_.back()[1 + columns_.size()] = Fixed(each.smd(), 3);
      if (result_.has_weights()) table_.back().back() = Fixed(each.unweighted_smd(), 3);
    }
  }

  void AddIndicator(const std::string& title) {
    const bool weighted = result_.has_weights();
    AddRow(weighted ? title + ", weighted %" : Counts(title),
           [&](const v1::VariableSummary& each) -> std::string {
             if (!each.has_ones()) return WhyNoNumber(each);
             return weighted ? absl::StrFormat("%.1f", 100 * each.mean())
                             : CountAndShare(each.ones(), each.mean());
           });
    AddDifferences();
  }

  void AddLevels(const std::string& title) {
    const auto& levels = columns_[0]->levels();
    const bool condition =
        levels.size() == 2 && levels[0].name() == "FALSE" && levels[1].name() == "TRUE";
    if (!condition) AddRow(Counts(title), [](const auto& /*summary*/) { return ""; });
    for (int k = condition ? 1 : 0; k < levels.size(); ++k) {
      AddRow(condition ? Counts(title) : "    " + levels[k].name(),
             [&](const v1::VariableSummary& each) { return LevelCell(each, k); });
      AddDifferences(levels[k].name());
    }
  }

  void AddNumbers(const std::string& title) {
    double spread = 0;
    for (const v1::VariableSummary* summary : columns_)
      spread = std::max(spread, summary->std_dev());
    const std::string& type = columns_[0]->type();
    const auto shown = [&](double value) {
      return SpellSummaryTime(type, value).value_or(ToDigitsOf(spread, value));
    };
    const auto shown_spread = [&](double value) {
      if (type == "time") return SpellClock(std::round(value));
      if (type.empty()) return ToDigitsOf(spread, value);
      const double unit = type == "date" ? 1 : kSecondsInDay;
      return ToDigitsOf(spread / unit, value / unit) + " days";
    };
    AddRow(title + ", mean (SD)", [&](const v1::VariableSummary& each) -> std::string {
      if (!each.has_mean()) return WhyNoNumber(each);
      return absl::StrCat(shown(each.mean()), " (",
                          each.has_std_dev() ? shown_spread(each.std_dev()) : "-", ")");
    });
    AddDifferences();
    if (result_.has_privacy()) {
      AddRow("    95% interval of the mean", [&](const v1::VariableSummary& each) {
        return each.has_mean_low()
                   ? absl::StrCat(shown(each.mean_low()), " to ", shown(each.mean_high()))
                   : "-";
      });
    }
    if (result_.has_weights()) return;
    AddRow("    median [IQR]", [&](const v1::VariableSummary& each) -> std::string {
      if (!each.has_median()) return WhyNoNumber(each);
      return absl::StrCat(shown(each.median()), " [", shown(each.q1()), ", ", shown(each.q3()),
                          "]");
    });
  }

  const v1::Result& result_;
  // The present variable's summary in each column.
  std::vector<const v1::VariableSummary*> columns_;
  TextTable table_;
};

}  // namespace

TextTable SummaryTable(const v1::Result& result) {
  if (result.summary().empty() || result.groups().empty()) return {};
  SummaryRows rows(&result);
  for (int variable = 0; variable < result.summary_size() / result.groups_size(); ++variable)
    rows.AddVariable(variable);
  return rows.Take();
}

std::optional<std::string> SpellSummaryTime(const std::string& type, double value) {
  if (type == "time") return SpellClock(std::round(value));
  if (type == "date") return SpellDateTime(std::floor(value) * kSecondsInDay);
  return type == "date-time" ? SpellDateTime(std::round(value)) : std::nullopt;
}

}  // namespace flexaladin::server

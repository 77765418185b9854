#include "client/models/table_profile.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <optional>
#include <ranges>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/table/reading.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/math/distributions.h"
#include "common/net/protocol.h"
#include "common/statistic/statistic.h"
#include "common/util/hash.h"

namespace flexaladin::client {
namespace {

// Shifting by the first value keeps a constant column's variance at exactly zero.
v1::TableProfile::Moments MomentsOf(const Vector& values) {
  v1::TableProfile::Moments moments;
  moments.set_mean(values[0] + (values.array() - values[0]).mean());
  moments.set_squared_deviations((values.array() - moments.mean()).square().sum());
  return moments;
}

bool HasFractions(const Vector& values) { return (values.array() != values.array().floor()).any(); }

double LowerMedian(std::vector<double> values) {
  const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

// The median, if outliers have pulled the mean far from it. It is rounded to the spread of the
// values, so that it gives no row away.
std::optional<double> BulkCenter(const Vector& values, double mean) {
  constexpr Index kSampled = 500;
  std::vector<double> sample;
  for (Index i = 0; i < values.size(); i += 1 + values.size() / kSampled)
    sample.push_back(values[i]);
  const double median = LowerMedian(sample);
  std::erase(sample, median);
  if (sample.empty()) return std::nullopt;
  for (double& value : sample) value = std::abs(value - median);
  const double spread = LowerMedian(std::move(sample));
  if (std::abs(mean - median) <= kOutlyingSpreads * spread) return std::nullopt;
  return median - std::remainder(median, std::exp2(std::ceil(std::log2(spread))));
}

v1::TableProfile::Summary NameVariable(const Column& column) {
  v1::TableProfile::Summary summary;
  *summary.mutable_variable() = column.variable;
  summary.set_type(column.type);
  EncodeLabels(column.labels, summary.mutable_labels());
  return summary;
}

v1::TableProfile::Summary Summarise(const Column& column) {
  v1::TableProfile::Summary summary = NameVariable(column);
  if (column.numeric()) *summary.mutable_numeric() = MomentsOf(column.numbers);
  std::vector<uint32_t> counts(column.spellings.size());
  for (const int code : column.codes) ++counts[code];
  // Sorted, because the order of first appearance would give the first row away.
  std::map<std::string, uint32_t> sorted;
  for (size_t code = 0; code < counts.size(); ++code) sorted[column.spellings[code]] = counts[code];
  for (const auto& [spelling, count] : sorted) {
    summary.mutable_levels()->add_spellings(spelling);
    summary.mutable_levels()->add_counts(count);
  }
  return summary;
}

// A table's or a curve's own sums follow the site's rules for small counts. These must not give
// those away, so they say only what kind of variable it is.
v1::TableProfile::Summary NameLevels(const Column& column) {
  v1::TableProfile::Summary summary = NameVariable(column);
  if (column.numeric() && !column.numbers.array().isNaN().all()) summary.mutable_numeric();
  for (const std::string& spelling : std::set(column.spellings.begin(), column.spellings.end())) {
    summary.mutable_levels()->add_spellings(spelling);
    summary.mutable_levels()->add_counts(0);
  }
  return summary;
}

void SummariseInputs(const Samples& samples, v1::TableProfile* profile) {
  std::vector<double> sums(samples.width);
  std::vector<double> squares(samples.width);
  for (int64_t k = 0; k < samples.inputs.entries(); ++k) {
    const double value = samples.inputs.ValueOf(k);
    sums[samples.inputs.columns[k]] += value;
    squares[samples.inputs.columns[k]] += value * value;
  }
  for (size_t j = 0; j < sums.size(); ++j) {
    v1::TableProfile::Moments* const moments = profile->add_inputs();
    moments->set_mean(sums[j] / static_cast<double>(samples.rows()));
    moments->set_squared_deviations(std::max(0.0, squares[j] - sums[j] * moments->mean()));
  }
}

void SummariseOutcome(const Frame& frame, const v1::TableTask& task, v1::TableProfile* profile) {
  Column outcome = frame.outcome.value();
  if (frame.offset.size() > 0 && ScalesOutcome(task)) {
    outcome.numbers -= frame.offset;
  } else if (frame.offset.size() > 0) {
    profile->set_mean_offset(frame.offset.mean());
  }
  *profile->mutable_outcome() = Summarise(outcome);

  const RowModel* const rows = FamilyOf(task).rows;
  double least = 0;
  double constant = 0;
  for (Index i = 0; rows != nullptr && i < outcome.numbers.size(); ++i) {
    const WeightedOutcome row{outcome.numbers[i], frame.weights.size() > 0 ? frame.weights[i] : 1};
    least += row.weight * rows->saturated(row.outcome);
    constant += rows->outside_objective(row);
    if (frame.trials.size() == 0) continue;
    // The ways in which the events can fall among the trials.
    const double trials = frame.trials[i];
    const double events = std::min(std::round(row.outcome * trials), trials);
    constant -= row.weight / trials *
                (LogGamma(trials + 1) - LogGamma(events + 1) - LogGamma(trials - events + 1));
  }
  profile->set_saturated_loss(least);
  if (constant != 0) profile->set_constant_loss(constant);
}

void SummariseVariables(const Frame& frame, v1::TableProfile* profile) {
  for (const Column& column : frame.variables) {
    v1::TableProfile::Summary& summary = *profile->add_variables() = Summarise(column);
    if (!column.numeric()) continue;
    if (const std::optional<double> center = BulkCenter(column.numbers, summary.numeric().mean()))
      summary.mutable_numeric()->set_bulk_center(*center);
  }
}

std::string Fingerprint(const Frame& frame) {
  StableHash hash;
  const auto add = [&](const auto& numbers) {
    uint64_t mixed = 0;
    for (const double number : numbers)
      mixed = std::rotl(mixed ^ std::bit_cast<uint64_t>(number), 23) * 0x9e3779b97f4a7c15;
    hash.Add(mixed);
  };
  const auto add_column = [&](const Column& column) {
    add(column.numbers);
    add(column.codes);
    for (const std::string& spelling : column.spellings) hash.Add(spelling);
  };
  if (frame.outcome) add_column(*frame.outcome);
  for (const Column& column : frame.variables) add_column(column);
  add(frame.time);
  add(frame.offset);
  // Hashes only the lists that the frame has, so that a frame without them keeps the fingerprint of
  // earlier releases.
  const auto add_any = [&](const auto&... lists) {
    ((std::ssize(lists) > 0 ? add(lists) : void()), ...);
  };
  add_any(frame.trials, frame.weights, frame.start, frame.strata, frame.clusters, frame.groups);
  if (const Samples* const samples = std::get_if<Samples>(frame.data)) {
    add(samples->inputs.starts);
    add(samples->inputs.columns);
    add(std::views::iota(int64_t{0}, samples->inputs.entries()) |
        std::views::transform([&](int64_t k) { return samples->inputs.ValueOf(k); }));
  }
  return absl::StrCat(absl::Hex(hash.value()));
}

}  // namespace

v1::Profile ProfileFrame(const Frame& frame, const v1::TableTask& task) {
  v1::Profile profile;
  profile.set_fingerprint(Fingerprint(frame));

  v1::TableProfile* const table = profile.mutable_table();
  table->set_revision(kTableRevision);
  table->set_rows(frame.rows.size());
  *table->mutable_reading() = DescribeReading(frame);
  if (MayHaveRates(task))
    table->mutable_reading()->set_outcome_is_rate(HasFractions(frame.outcome->numbers));
  table->set_rows_left_out(frame.incomplete.size());
  if (const Table* const cells = std::get_if<Table>(frame.data))
    table->set_first_line(cells->line(frame.rows[0]));
  if (FamilyOf(task).has_parameters()) {
    SummariseOutcome(frame, task, table);
    SummariseVariables(frame, table);
  } else {
    if (frame.outcome) *table->mutable_outcome() = NameLevels(*frame.outcome);
    for (const Column& column : frame.variables) *table->add_variables() = NameLevels(column);
  }
  table->set_clusters(CountOf(frame.clusters));
  table->set_groups(CountOf(frame.groups));
  table->set_total_weight(frame.weights.sum());
  table->set_fractional_weights(HasFractions(frame.weights));
  for (const std::vector<uint32_t>& term : frame.terms) {
    table->add_terms()->mutable_variables()->Assign(term.begin(), term.end());
  }
  if (const Samples* const samples = std::get_if<Samples>(frame.data))
    SummariseInputs(*samples, table);
  return profile;
}

}  // namespace flexaladin::client

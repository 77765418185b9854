#include "common/job/variable.h"
#include "common/math/distributions.h"
#include "server/privacy/private_methods.h"

namespace flexaladin::server {
namespace {

// Where the running count passes this share of its total. Negative counts stay as they are, since
// raising them would pull every quantile towards the middle of the bounds. The noise can make it
// cross several times, so this measures how much of the range lies below.
double QuantileOfBins(const Vector& bins, double share) {
  const double wanted = share * bins.sum();
  double below = 0;
  double running = 0;
  for (const double count : bins) {
    const auto [least, most] = std::minmax({running, running + count});
    below += wanted >= most ? 1 : (wanted > least ? (wanted - least) / (most - least) : 0);
    running += count;
  }
  return 2 * below / static_cast<double>(bins.size()) - 1;
}

// `numbers` are one variable's, as in TableLayout, in a group with this many rows.
void AddNumbers(const Vector& numbers, double rows, double noise, const Range& range,
                v1::VariableSummary* summary) {
  summary->set_missing(NoisyCount(numbers[TableLayout::kMissing]));
  const double count = rows - numbers[TableLayout::kMissing];
  if (!StandsOut(count, std::sqrt(2) * noise)) return;
  const double mean = std::clamp(numbers[TableLayout::kSum] / count, -1.0, 1.0);
  const double variance =
      std::clamp((numbers[TableLayout::kSquares] / count + 1) / 2 - mean * mean, 0.0, 1.0);
  const double margin =
      kNormal95 * std::sqrt(variance / count + (1 + 2 * mean * mean) * std::pow(noise / count, 2));
  summary->set_mean(range.Unscaled(mean));
  summary->set_mean_low(range.Clip(range.Unscaled(mean - margin)));
  summary->set_mean_high(range.Clip(range.Unscaled(mean + margin)));
  if (variance > 0) summary->set_std_dev(range.half_width() * std::sqrt(variance));
  const Vector bins = numbers.segment(TableLayout::kFirstBin, TableLayout::kBins);
  if (!StandsOut(bins.sum(), std::sqrt(TableLayout::kBins) * noise)) return;
  summary->set_q1(range.Unscaled(QuantileOfBins(bins, 0.25)));
  summary->set_median(range.Unscaled(QuantileOfBins(bins, 0.5)));
  summary->set_q3(range.Unscaled(QuantileOfBins(bins, 0.75)));
}

v1::VariableSummary SummariseBlock(const Vector& block, double noise, int variable,
                                   const TableLayout& layout, const DeclaredDesign& declared) {
  const v1::Design::Column& column = declared.design.variables(variable);
  const Vector own = block.tail(layout.block - layout.starts[variable]);
  v1::VariableSummary summary;
  summary.set_variable(column.variable().transform() == v1::Variable::TRANSFORM_NONE
                           ? column.variable().column()
                           : Label(column.variable()));
  if (column.levels().empty()) {
    AddNumbers(own, block[0], noise, declared.ranges[variable], &summary);
    return summary;
  }
  for (int k = 0; k < column.levels_size(); ++k) {
    v1::VariableSummary::Level* const level = summary.add_levels();
    level->set_name(column.levels(k).name());
    level->set_count(NoisyCount(own[k]));
  }
  summary.set_missing(NoisyCount(own[column.levels_size()]));
  return summary;
}

}  // namespace

absl::StatusOr<v1::Result> MakePrivateTable(const DeclaredDesign& declared,
                                            const AskForRelease& ask) {
  const TableLayout layout(declared.design);
  ASSIGN_OR_RETURN(const NoisySum sum, ask(kHistogramPart, Vector(), layout.groups * layout.block));
  const Matrix blocks = layout.row_length * sum.values.reshaped(layout.block, layout.groups);
  const double noise = layout.row_length * sum.noise;
  const Vector overall = blocks.rowwise().sum();
  const double overall_noise = noise * std::sqrt(layout.groups);
  if (!StandsOut(overall[0], overall_noise)) return LostInNoise();
  v1::Result result;
  result.set_rows(NoisyCount(overall[0]));
  result.mutable_privacy()->set_count_noise(noise);
  for (int k = 0; k < layout.groups; ++k) {
    v1::Group* const group = result.add_groups();
    if (!declared.design.outcome().levels().empty())
      group->set_name(declared.design.outcome().levels(k).name());
    group->set_rows(NoisyCount(blocks(0, k)));
  }
  for (int variable = 0; variable < declared.design.variables_size(); ++variable) {
    for (int k = 0; k < layout.groups; ++k)
      (*result.add_summary() = SummariseBlock(blocks.col(k), noise, variable, layout, declared))
          .set_group(result.groups(k).name());
    if (layout.groups > 1)
      *result.add_overall() = SummariseBlock(overall, overall_noise, variable, layout, declared);
  }
  return result;
}

}  // namespace flexaladin::server

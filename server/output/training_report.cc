#include "server/output/training_report.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/util/text.h"
#include "server/output/plot.h"

namespace flexaladin::server {
namespace {

using CurvePoint = v1::TrainingSummary::Point;

struct TrainingLine {
  const char* name;
  const char* colour;
  std::vector<Svg::Point> points;
};

std::vector<Svg::Point> PointsWith(const v1::TrainingSummary& training,
                                   bool (CurvePoint::*has)() const,
                                   double (CurvePoint::*value)() const) {
  constexpr int kMostDrawn = 1000;
  const int stride = 1 + training.curve_size() / kMostDrawn;
  std::vector<Svg::Point> points;
  for (const CurvePoint& point : training.curve()) {
    const bool drawn = point.round() % stride == 0 || point.round() == training.kept_round();
    if (drawn && (point.*has)())
      points.push_back({static_cast<double>(point.round()), (point.*value)()});
  }
  return points;
}

std::string DrawByRound(const v1::TrainingSummary& training, const char* title,
                        const std::vector<TrainingLine>& lines) {
  std::vector<double> values;
  for (const TrainingLine& line : lines) {
    for (const Svg::Point& point : line.points) values.push_back(point.y);
  }
  if (values.empty()) return "";
  std::ranges::sort(values);
  // Rounds that diverged must not flatten the rest.
  constexpr double kMostMedians = 20;
  const double median = values[values.size() / 2];
  const double low = std::min(values.front(), 0.0);
  const double high = std::min(values.back(), low + kMostMedians * (median - low));
  const Plot::Axis x{0, static_cast<double>(training.curve_size() - 1), "round"};
  const Plot::Axis y{low, high + 0.05 * (high - low), title};
  if (!x.usable() || !y.usable()) return "";
  Plot plot(title, x, y, {.right = kFigureWidth - 150, .bottom = 240});
  for (const TrainingLine& line : lines) {
    if (line.points.empty()) continue;
    plot.Line(line.points, line.colour);
    plot.Legend(line.name, line.colour);
  }
  const auto kept = static_cast<double>(training.kept_round());
  plot.Line({{kept, y.low}, {kept, y.high}}, Svg::kRed, 1.5);
  plot.Legend("weights kept", Svg::kRed);
  return plot.svg().ToString();
}

}  // namespace

std::vector<std::string> TrainingNotes(const v1::TrainingSummary& training) {
  if (training.kept_round() >= static_cast<uint32_t>(training.curve_size())) return {};
  const CurvePoint& kept = training.curve(static_cast<int>(training.kept_round()));
  std::vector<std::string> notes = {absl::StrCat(
      "Trained ", Counted(training.trained_parameters(), "parameter"), ". The weights after round ",
      training.kept_round(), kept.has_held_out_loss() ? " had the lowest held-out loss, and" : "",
      " are in weights.safetensors.")};
  if (training.has_start_loss() && training.has_kept_loss()) {
    notes.push_back(absl::StrFormat("Their training loss is %.4g, from %.4g at the start.",
                                    training.kept_loss(), training.start_loss()));
  }
  if (kept.has_held_out_loss()) {
    notes.push_back(absl::StrFormat(
        "Held out at %s: loss %.4g%s.", Counted(kept.scored_by(), "site"), kept.held_out_loss(),
        kept.has_held_out_accuracy() ? absl::StrFormat(", accuracy %.4g", kept.held_out_accuracy())
                                     : ""));
  }
  return notes;
}

std::string DrawTraining(const v1::TrainingSummary& training) {
  const TrainingLine own{
      "sites' training", Svg::kOrange,
      PointsWith(training, &CurvePoint::has_training_loss, &CurvePoint::training_loss)};
  const TrainingLine held_out{
      "held out", Svg::kBlue,
      PointsWith(training, &CurvePoint::has_held_out_loss, &CurvePoint::held_out_loss)};
  const TrainingLine accuracy{
      "held out", Svg::kBlue,
      PointsWith(training, &CurvePoint::has_held_out_accuracy, &CurvePoint::held_out_accuracy)};
  return DrawByRound(training, "loss", {own, held_out}) +
         DrawByRound(training, "accuracy", {accuracy});
}

}  // namespace flexaladin::server

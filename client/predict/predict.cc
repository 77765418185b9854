#include "client/predict/predict.h"

#include <cmath>
#include <set>
#include <span>
#include <utility>

#include "client/models/encoding.h"
#include "client/models/mlp.h"
#include "client/models/regression.h"
#include "client/predict/ranking.h"
#include "client/table/missing.h"
#include "client/table/reading.h"
#include "common/family/family.h"
#include "common/net/wire.h"
#include "common/util/csv_writer.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using v1::TableTask;

absl::Status CheckFamily(const v1::Predictor& predictor) {
  if (FindFamily(predictor.task().family()) != nullptr) return absl::OkStatus();
  return Invalid("this release does not know the result's model");
}

// A column for each row of the frame: the chance of each class, or else the expected outcome, or
// for Cox the log of the hazard relative to the pooled means.
absl::StatusOr<Matrix> Apply(const v1::Predictor& predictor, const Frame& frame) {
  const TableTask& task = predictor.task();
  const v1::Design& design = predictor.design();
  const int classes = design.outcome().levels_size();
  const Family& family = FamilyOf(task);
  if (family.classifies() && (classes < 2 || (family.has_event() && classes > 2))) {
    return Invalid("the model's outcome has ", classes, " levels");
  }
  ASSIGN_OR_RETURN(const Vector x,
                   DecodeVector(predictor.parameters(), ParameterCount(task, design),
                                "the model's parameter list"));
  Matrix scores;
  if (family.is_network()) {
    ASSIGN_OR_RETURN(const Matrix inputs, EncodeDensely(frame, design));
    scores = Forward(LayersOf(task, design), x, inputs).back();
  } else {
    ASSIGN_OR_RETURN(const std::unique_ptr<Features> features, EncodeFeatures(frame, design));
    const int blocks = BlocksOf(task, design);
    scores = Matrix::Zero(family.classifies() ? classes : 1, frame.size());
    for (int k = 0; k < blocks; ++k) {
      Vector z = design.outcome_scale() *
                 features->Times(x.segment(k * features->width(), features->width()));
      if (frame.offset.size() > 0) z += frame.offset;
      scores.row(scores.rows() - blocks + k) = z.array() + design.outcome_center();
    }
  }
  for (Index i = 0; i < scores.cols(); ++i) {
    if (!scores.col(i).allFinite())
      return Invalid("the prediction overflows for row ", frame.rows[i] + 1, " of ",
                     SourceOf(*frame.data));
  }
  if (family.structure == Family::Structure::kRows) {
    scores.bottomRows(1) = scores.bottomRows(1).unaryExpr(family.link->mean_of);
    if (family.classifies()) scores.row(0) = 1 - scores.row(1).array();
  } else if (family.classifies()) {
    Softmax(&scores);
  }
  return scores;
}

Index Likeliest(const Matrix& chances, Index row) {
  Index best = 0;
  chances.col(row).maxCoeff(&best);
  return best;
}

std::vector<std::string> Header(const v1::Predictor& predictor) {
  const Family& family = FamilyOf(predictor.task());
  if (family.outcome == Family::Outcome::kSurvival) return {"linear_predictor", "relative_hazard"};
  if (family.has_event()) return {"probability", "prediction"};
  std::vector<std::string> header = {"prediction"};
  for (const v1::Design::Level& level : predictor.design().outcome().levels()) {
    header.push_back("probability_" + level.name());
  }
  return header;
}

void WriteRow(const v1::Predictor& predictor, const Matrix& values, Index row, CsvWriter* csv) {
  const Family& family = FamilyOf(predictor.task());
  if (!family.classifies()) {
    csv->Number(values(0, row));
    if (family.outcome == Family::Outcome::kSurvival) csv->Number(std::exp(values(0, row)));
    return;
  }
  if (family.has_event()) csv->Number(values(1, row));
  csv->Text(predictor.design().outcome().levels(static_cast<int>(Likeliest(values, row))).name());
  for (Index k = 0; !family.has_event() && k < values.rows(); ++k) csv->Number(values(k, row));
}

}  // namespace

absl::StatusOr<Predictions> PredictRows(const v1::Predictor& predictor, const Dataset& data) {
  RETURN_IF_ERROR(CheckFamily(predictor));
  ASSIGN_OR_RETURN(const Frame frame,
                   MakeFrameLike(data, predictor.task(), predictor.design(), false));
  ASSIGN_OR_RETURN(const Matrix values, Apply(predictor, frame));
  const std::vector<std::string> header = Header(predictor);
  CsvWriter csv;
  for (const std::string& name : header) csv.Text(name);
  csv.EndRow();
  const auto write_missing = [&] {
    for (size_t k = 0; k < header.size(); ++k) csv.Number(NAN);
    csv.EndRow();
  };
  const Table* const table = std::get_if<Table>(&data);
  std::span<const uint64_t> gaps;
  if (table != nullptr) gaps = table->notes().gaps;
  Index next = 0;
  for (size_t row = 0; row < RowsOf(data); ++row) {
    for (; !gaps.empty() && gaps.front() < table->line(row); gaps = gaps.subspan(1))
      write_missing();
    if (next < frame.size() && frame.rows[next] == row) {
      WriteRow(predictor, values, next++, &csv);
      csv.EndRow();
    } else {
      write_missing();
    }
  }
  for (; !gaps.empty(); gaps = gaps.subspan(1)) write_missing();
  return Predictions{csv.Take(), DescribeReading(frame)};
}

std::vector<std::string> WarnOfMissingCodes(const v1::Result& result, const Dataset& data) {
  const Table* const table = std::get_if<Table>(&data);
  if (table == nullptr) return {};
  std::set<std::pair<size_t, std::string>> codes;
  for (const v1::Result::Site& site : result.sites()) {
    for (const v1::Reading::Missing& each : site.missing()) {
      for (const size_t column : table->Matches(each.column()))
        codes.emplace(column, each.spelling());
    }
  }
  std::vector<std::string> warnings;
  for (const auto& [column, code] : codes) {
    for (size_t row = 0; row < table->rows(); ++row) {
      if (table->IsMissing(row, column) || !MatchesCode(table->cell(row, column), code)) continue;
      warnings.push_back(absl::StrCat(table->source(), " line ", table->line(row), ", column ",
                                      Quoted(table->columns()[column]), ": the fit read ",
                                      Quoted(code), " as missing, but here it is a value; ",
                                      "pass the same --missing"));
      break;
    }
  }
  return warnings;
}

bool HasOutcome(const v1::Predictor& predictor, const Dataset& data) {
  const Table* const table = std::get_if<Table>(&data);
  const v1::Formula& formula = predictor.task().formula();
  return table == nullptr || (table->FindColumn(formula.outcome().column()).ok() &&
                              (formula.time().empty() || table->FindColumn(formula.time()).ok()));
}

absl::StatusOr<v1::Result::Measures> Measure(const v1::Predictor& predictor, const Dataset& data) {
  RETURN_IF_ERROR(CheckFamily(predictor));
  const v1::Design& design = predictor.design();
  ASSIGN_OR_RETURN(const Frame frame, MakeFrameLike(data, predictor.task(), design, true));
  if (frame.rows.empty()) return Invalid(SourceOf(data), " has no complete row with an outcome");
  ASSIGN_OR_RETURN(const Matrix values, Apply(predictor, frame));
  ASSIGN_OR_RETURN(const Vector outcome,
                   EncodeColumn(frame, frame.outcome.value(), design.outcome()));
  v1::Result::Measures measures;
  measures.set_rows(frame.rows.size());
  const auto rows = static_cast<double>(frame.size());
  const Family& family = FamilyOf(predictor.task());
  if (family.outcome == Family::Outcome::kSurvival) {
    if (frame.time.size() == 0) return Invalid("the model has no time column");
    const Vector event = (outcome.array() == design.outcome().levels_size() - 1).cast<double>();
    if (const auto share = Concordance(values.row(0), frame.time, event))
      measures.set_concordance(*share);
  } else if (family.classifies()) {
    double right = 0;
    for (Index i = 0; i < frame.size(); ++i)
      right += static_cast<double>(Likeliest(values, i)) == outcome[i] ? 1 : 0;
    measures.set_accuracy(right / rows);
    if (const auto area = values.rows() == 2 ? Auc(values.row(1), outcome) : std::nullopt)
      measures.set_auc(*area);
  } else {
    measures.set_rmse(std::sqrt((values.row(0).transpose() - outcome).squaredNorm() / rows));
  }
  return measures;
}

}  // namespace flexaladin

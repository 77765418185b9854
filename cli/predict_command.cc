#include "cli/commands.h"
#include "cli/data_flags.h"
#include "client/agent/site_errors.h"
#include "client/predict/predict.h"
#include "common/job/result_json.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/analysis/make_result.h"
#include "server/output/result_tables.h"

namespace flexaladin::cli {

absl::Status PredictCommand(const Arguments& arguments) {
  std::string model;
  std::string path;
  client::ReadOptions options;
  Flags flags("predict",
              "Applies a fitted model to a file, and prints a CSV row for each of its rows.");
  flags.Add("--model FILE", &model, "A result.json, or what a client saved");
  flags.Require("--model");
  flags.Add("--data FILE", &path, "If it has the outcome, the fit is measured too");
  flags.Require("--data");
  AddReadFlags(&flags, &options);
  RETURN_IF_ERROR(flags.Parse(arguments));

  ASSIGN_OR_RETURN(const std::string json, ReadFile(model));
  const absl::StatusOr<v1::Result> result = ResultFromJson(json);
  if (!result.ok()) return Invalid("--model ", model, ": ", result.status().message());
  if (!result->has_predictor()) {
    return Invalid("--model ", model, " holds a ", result->model(),
                   " result, which predicts nothing");
  }
  if (!server::IsComplete(*result)) {
    Log(Severity::kWarning, "the model's run ended with status " + result->status());
  }
  ASSIGN_OR_RETURN(const client::Dataset data, client::ReadDataset(path, options));
  ASSIGN_OR_RETURN(const client::Predictions predictions,
                   client::PredictRows(result->predictor(), data));
  for (const v1::Reading::LooseMatch& match : predictions.reading.loose_matches()) {
    Log(Severity::kInfo,
        absl::StrCat("column ", Quoted(match.column()), " stands for ", Quoted(match.name())));
  }
  for (const std::string& each : predictions.reading.warnings()) Log(Severity::kWarning, each);
  for (const std::string& each : client::WarnOfMissingCodes(*result, data))
    Log(Severity::kWarning, each);
  RETURN_IF_ERROR(Print(predictions.csv));
  if (!client::HasOutcome(result->predictor(), data)) return absl::OkStatus();

  const absl::StatusOr<v1::Result::Measures> measures = client::Measure(result->predictor(), data);
  if (measures.ok()) {
    Log(Severity::kInfo, server::DescribeMeasures(*measures));
  } else {
    Log(Severity::kWarning, "the fit was not measured: " + client::FullMessage(measures.status()));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::cli

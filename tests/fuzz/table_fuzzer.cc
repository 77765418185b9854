// Spoilt files and formulas, taken as far as they go: read, fitted, shown and applied.

#include <array>

#include "client/models/table_workload.h"
#include "client/predict/predict.h"
#include "common/job/result_json.h"
#include "common/util/log.h"
#include "server/output/csv_files.h"
#include "server/output/report_page.h"
#include "tests/fuzz/input.h"
#include "tests/support/problems.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexaladin;
  using namespace flexaladin::test;
  constexpr std::array kFiles = {
      "y,t,a,g\n1,3,0.5,u\n0,2,1.5,v\n1,2,2,\"w\"\n0,9,?,u\n0,4,1,u\n1,5,3,v\n0,1,4,w\n",
      "title\r\n\r\nY;t;a;g\r\n1;3;0,5;u\r\n0;2;1.200,5;\xe9\r\n1;7;2;\xe9\r\n0;1;4;u\r\n",
      "+1 1:0.5 3:1\n-1 2:1 3:2 # note\n1 2:2\n-1 1:1\n"};
  constexpr std::array kFormulas = {"y ~ .",
                                    "y ~ log(a) * g - 1 + offset(t)",
                                    "y ~ factor(`t`) + a:g",
                                    "Surv(t, y) ~ . - g",
                                    "",
                                    "t ~ ns(a, df = 2) + I(g == 'u')",
                                    "cbind(y, t) ~ cut(a, c(0, 2, 9)) + (1 | g)",
                                    "t ~ a + (1 | g)",
                                    "Surv(t - 2, t, y > 0) ~ a + strata(g)",
                                    "Surv(t, y) ~ g",
                                    "~ a + g"};
  constexpr std::array kModels = {
      "linear", "logistic",     "poisson",           "multinomial", "cox",      "mlp",
      "gamma",  "quasipoisson", "negative-binomial", "ordinal",     "describe", "kaplan-meier"};
  SetLogLevel(Severity::kOff);
  test::FuzzInput input(data, size);
  std::string file = kFiles[input.Byte() % kFiles.size()];
  JobOptions job{.model = kModels[input.Byte() % kModels.size()],
                 .agents = 1,
                 .fail_fast = true,
                 .max_rounds = 20};
  job.formula = kFormulas[input.Byte() % kFormulas.size()];
  const size_t flags = input.Byte() % 3 == 0 ? input.Byte() : 0;
  if (job.model == "kaplan-meier") job.time_step = 2;
  if ((flags & 1) != 0) job.subset = "a < 4 | g == 'w'";
  if ((flags & 2) != 0) job.weights = "t - 1";
  if ((flags & 4) != 0) job.cluster = "g";
  if ((flags & 8) != 0) job.link = (flags & 16) != 0 ? "probit" : "identity";
  job.term_tests = job.per_site = (flags & 32) != 0;
  if ((flags & 64) != 0) job.validate = "sites";
  for (size_t edits = input.Byte() % 4; edits > 0; --edits)
    input.Spoil(input.Byte() % 3 == 0 ? &job.formula : &file);
  if (input.Byte() == 255) file = std::string(input.Bytes(size));

  const absl::StatusOr<Dataset> dataset = ParseDataset(file, "file", {});
  if (!dataset.ok()) return 0;
  // A wide model is slow, and no more telling.
  if (const auto* samples = std::get_if<Samples>(&*dataset);
      samples != nullptr && samples->width > 50)
    return 0;
  test::Sites sites;
  sites.Add("s", MakeTableWorkload(*dataset, {.min_rows = 1, .strict = (flags & 128) != 0}, "s"));
  if (!job.validate.empty()) sites.Add("t", MakeTableWorkload(*dataset, {.min_rows = 1}, "t"));
  job.agents = static_cast<int>(sites.list.size());
  const absl::StatusOr<v1::Result> result = Simulate(job, sites.list, {});
  if (!result.ok()) return 0;
  test::Require(test::Estimates(*result).allFinite(), "the estimate is finite");
  test::Require(ResultFromJson(ToJson(*result).value()).ok(), "the result can be read back");
  test::Require(!ReportPage(*result, {}).empty(), "the result can be shown");
  for (const ResultFile& each : CsvFiles()) each.text_of(*result);
  PredictRows(result->predictor(), *dataset).IgnoreError();
  Measure(result->predictor(), *dataset).IgnoreError();
  return 0;
}

#include "cli/output_flags.h"

#include "client/predict/predict.h"
#include "common/family/family.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {

void OutputFlags::AddTo(Flags* flags, const std::string& excused_by) {
  flags->Section("Output");
  flags->Add("--out DIR", &out_, "Where the results and the checkpoints go");
  flags->Require("--out", excused_by);
  flags->Add("--overwrite", &overwrite_, "Start afresh, and replace an earlier run in DIR");
  flags->Add("--test FILE", &test_path_, "Held-out rows on which to measure the model");
}

absl::Status OutputFlags::LoadTest(const JobOptions& job, const client::ReadOptions& options) {
  if (test_path_.empty()) return absl::OkStatus();
  const Family* const family = FindFamily(job.model);
  if (!FitsTable(job) || (family != nullptr && !family->has_parameters()))
    return Invalid("--model ", job.model, " predicts nothing, so takes no --test");
  ASSIGN_OR_RETURN(test_, client::ReadDataset(test_path_, options));
  return absl::OkStatus();
}

server::OutputOptions OutputFlags::ForServer() const {
  return {
      .out = out_, .overwrite = overwrite_, .amend = [this](v1::Result* result) { Score(result); }};
}

void OutputFlags::Score(v1::Result* result) const {
  // In a study, --test is for the analyses that predict.
  if (!test_ || !result->has_predictor()) return;
  const absl::StatusOr<v1::Result::Measures> measures =
      client::Measure(result->predictor(), *test_);
  if (measures.ok()) {
    *result->mutable_test() = *measures;
    for (const std::string& warning : client::WarnOfMissingCodes(*result, *test_))
      result->add_warnings(Printable("--test " + warning));
  } else {
    result->add_warnings(
        Printable(absl::StrCat("--test was not used: ", measures.status().message())));
  }
}

}  // namespace flexaladin::cli

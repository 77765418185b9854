#include "server/hub/start_from.h"

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "common/study/study.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/access.h"
#include "server/storage/safetensors.h"

namespace flexaladin::server {
namespace {

// The name of a plain objective's one tensor.
constexpr char kPlainTensor[] = "parameters";

absl::StatusOr<AnalysisId> FindInOtherJob(const std::string& reference, const Caller& caller,
                                          const JobQueue& queue) {
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(reference, absl::MaxSplits('/', 1));
  const auto& [number, name] = parts;
  uint32_t id = 0;
  RETURN_IF_ERROR(Require(absl::SimpleAtoi(number, &id), "--start-from", Quoted(reference),
                          "ID, ID/ANALYSIS, or the name of an earlier analysis of the study"));
  const v1::StoredJob* const job = queue.Find(id);
  if (job == nullptr || !caller.MaySee(job->status().analyst())) {
    return Invalid("--start-from: the hub has no job ", id,
                   caller.verified ? " for " + Quoted(caller.name) : "");
  }
  std::vector<std::string> names;
  for (const v1::JobStatus::Analysis& each : job->status().analyses()) {
    if (each.name() == name || (name.empty() && job->status().analyses_size() == 1))
      return AnalysisId{id, static_cast<int>(names.size())};
    names.push_back(each.name());
  }
  if (names.front().empty())
    return Invalid("--start-from: job ", id, " is no study; give only ", id);
  return Invalid("--start-from must be ", id, "/ANALYSIS, with one of ", ListQuoted(names));
}

void AddSolution(const v1::Result& result, StartingPoint* start) {
  std::string floats(sizeof(float) * result.coefficients_size(), '\0');
  for (const v1::Result::Coefficient& each : result.coefficients()) {
    AsFloats(&floats)[std::ssize(start->parameters)] = static_cast<float>(each.estimate());
    start->parameters.push_back({each.name(), each.site(), each.estimate()});
  }
  if (result.has_training() || !result.prices().empty()) return;
  start->tensors[kPlainTensor] = {
      "F32", {static_cast<uint32_t>(result.coefficients_size())}, floats};
}

}  // namespace

absl::StatusOr<std::optional<AnalysisId>> FindStartOf(const v1::Proposal& proposal, int analysis,
                                                      const JobQueue& queue) {
  const std::vector<std::string> given =
      ValuesOf(proposal.study().analyses(analysis), "start-from");
  if (given.empty()) return std::nullopt;
  for (int k = 0; k < analysis; ++k) {
    if (proposal.study().analyses(k).name() == given[0]) return AnalysisId{proposal.job(), k};
  }
  return FindInOtherJob(given[0], {proposal.analyst(), proposal.verified()}, queue);
}

std::map<uint32_t, uint32_t> JobsStartedFrom(const JobQueue& queue) {
  std::map<uint32_t, uint32_t> needed;
  for (const uint32_t job : queue.open()) {
    for (const int k : queue.PendingAnalyses(job)) {
      if (const auto start =
              FindStartOf(queue.Find(job)->proposal(), k, queue).value_or(std::nullopt))
        needed[start->job] = job;
    }
  }
  return needed;
}

absl::StatusOr<StartSource> SourceOf(AnalysisId analysis, const JobQueue& queue) {
  const v1::JobStatus::Analysis& entry =
      queue.Find(analysis.job)->status().analyses(analysis.index);
  const std::string name =
      absl::StrCat("job ", analysis.job, entry.name().empty() ? "" : "/", entry.name());
  if (!entry.has_result()) return Failed("--start-from: ", name, " has no result");
  return StartSource{analysis, name};
}

absl::StatusOr<std::shared_ptr<const StartingPoint>> LoadStart(const StartSource& source,
                                                               const Store& store) {
  auto start = std::make_shared<StartingPoint>();
  start->source = source.name;
  ASSIGN_OR_RETURN(const v1::AnalysisOutput output, ReadOutput(store, source.id));
  if (output.result().model() != "custom") {
    return Failed("--start-from: ", start->source, " is a ", output.result().model(),
                  " model, and only a custom one will do");
  }
  if (output.result().has_training()) {
    ASSIGN_OR_RETURN(const std::string file,
                     ReadWeights(store, source.id, output, 0, output.weights_bytes()));
    ASSIGN_OR_RETURN(start->tensors, ReadSafetensors(file));
  }
  AddSolution(output.result(), start.get());
  return start;
}

}  // namespace flexaladin::server

// The files in a hub's --state, as state.proto lists them. Any thread may use these functions.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "common/study/store.h"
#include "flexaladin/v1/hub.pb.h"

namespace flexaladin::server {

struct AnalysisId {
  uint32_t job = 0;
  // An index into the job's analyses.
  int index = 0;

  friend auto operator<=>(const AnalysisId&, const AnalysisId&) = default;
};

StateFolder HubStateFolder(const std::string& path);

inline constexpr char kMembersFile[] = "members";
std::string JobFile(uint32_t job);
std::string RemovedJobFile(uint32_t job);
std::string OutputFile(AnalysisId analysis);
std::string WeightsFile(AnalysisId analysis);
std::string CheckpointFile(AnalysisId analysis);
// The analysis that a file in outputs/ or checkpoints/ belongs to, by its name within the folder.
std::optional<AnalysisId> AnalysisOfFile(const std::string& name);

// The numbers in jobs/.
struct JobNumbers {
  std::set<uint32_t> stored;
  std::set<uint32_t> removed;
};
absl::StatusOr<JobNumbers> ListJobNumbers(const Store& store);

absl::Status WriteRecord(Store* store, const std::string& name,
                         const google::protobuf::MessageLite& message);
// Fails with kDataLoss, and names the file, if it is gone or damaged.
absl::Status ReadRecord(const Store& store, const std::string& name,
                        google::protobuf::MessageLite* message);

// The errors of these two are as ReadRecord's, and also say what the analyst can do.
absl::StatusOr<v1::AnalysisOutput> ReadOutput(const Store& store, AnalysisId analysis);
// Up to `most` bytes of the safetensors file that goes with `output`, from `offset` on.
absl::StatusOr<std::string> ReadWeights(const Store& store, AnalysisId analysis,
                                        const v1::AnalysisOutput& output, size_t offset,
                                        size_t most);
// Keeps an analysis's safetensors file, and notes its size and checksum in `output`.
absl::Status WriteWeights(Store* store, AnalysisId analysis, const ByteSource& write,
                          v1::AnalysisOutput* output);
// Discards an analysis's output and its weights.
void DiscardOutput(Store* store, AnalysisId analysis);

}  // namespace flexaladin::server

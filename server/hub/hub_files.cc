#include "server/hub/hub_files.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/util/gzip.h"
#include "common/util/status.h"
#include "server/storage/framing.h"

namespace flexaladin::server {
namespace {

constexpr FileFormat kHubRecord = {"FLEXHUB\n", 1, "a hub's record"};
constexpr char kRemovedEnding[] = ".removed";
constexpr char kWeightsEnding[] = ".safetensors";

absl::Status LostOutput(absl::string_view what) {
  return absl::DataLossError(absl::StrCat(
      "the hub's file ", what,
      "; submit the job again, or have the hub's operator copy that file from a backup"));
}

}  // namespace

StateFolder HubStateFolder(const std::string& path) {
  // A checkpoint holds each site's own numbers.
  return {.path = path, .mode = 0600, .own = true, .folders = {"checkpoints", "jobs", "outputs"}};
}

std::string JobFile(uint32_t job) { return absl::StrCat("jobs/", job); }
std::string RemovedJobFile(uint32_t job) { return JobFile(job) + kRemovedEnding; }
std::string OutputFile(AnalysisId analysis) {
  return absl::StrCat("outputs/", analysis.job, "-", analysis.index);
}
std::string WeightsFile(AnalysisId analysis) { return OutputFile(analysis) + kWeightsEnding; }
std::string CheckpointFile(AnalysisId analysis) {
  return absl::StrCat("checkpoints/", analysis.job, "-", analysis.index);
}

std::optional<AnalysisId> AnalysisOfFile(const std::string& name) {
  const std::pair<std::string, std::string> numbers =
      absl::StrSplit(absl::StripSuffix(name, kWeightsEnding), absl::MaxSplits('-', 1));
  AnalysisId analysis;
  const bool valid = absl::SimpleAtoi(numbers.first, &analysis.job) &&
                     absl::SimpleAtoi(numbers.second, &analysis.index) && analysis.index >= 0;
  return valid ? std::optional(analysis) : std::nullopt;
}

absl::StatusOr<JobNumbers> ListJobNumbers(const Store& store) {
  ASSIGN_OR_RETURN(const std::vector<std::string> names, store.List("jobs"));
  JobNumbers numbers;
  for (absl::string_view name : names) {
    const bool removed = absl::ConsumeSuffix(&name, kRemovedEnding);
    if (uint32_t job = 0; absl::SimpleAtoi(name, &job))
      (removed ? numbers.removed : numbers.stored).insert(job);
  }
  return numbers;
}

absl::Status WriteRecord(Store* store, const std::string& name,
                         const google::protobuf::MessageLite& message) {
  const auto body = [&](const ByteSink& put) { return put(message.SerializeAsString()); };
  return store->Replace(name,
                        [&](const ByteSink& sink) { return WriteFramed(kHubRecord, body, sink); });
}

absl::Status ReadRecord(const Store& store, const std::string& name,
                        google::protobuf::MessageLite* message) {
  ASSIGN_OR_RETURN(const std::optional<std::string> bytes, store.Read(name));
  if (!bytes) return absl::DataLossError(store.PathOf(name) + " is gone");
  const absl::StatusOr<absl::string_view> body = BodyOf(kHubRecord, *bytes);
  if (body.ok() && message->ParseFromArray(body->data(), static_cast<int>(body->size())))
    return absl::OkStatus();
  if (body.ok() || absl::IsDataLoss(body.status()))
    return absl::DataLossError(store.PathOf(name) + " is damaged");
  return Failed(store.PathOf(name), " is too new: ", body.status().message());
}

absl::StatusOr<v1::AnalysisOutput> ReadOutput(const Store& store, AnalysisId analysis) {
  v1::AnalysisOutput output;
  const absl::Status read = ReadRecord(store, OutputFile(analysis), &output);
  if (absl::IsDataLoss(read)) return LostOutput(read.message());
  RETURN_IF_ERROR(read);
  return output;
}

absl::StatusOr<std::string> ReadWeights(const Store& store, AnalysisId analysis,
                                        const v1::AnalysisOutput& output, size_t offset,
                                        size_t most) {
  const size_t size = output.weights_bytes();
  if (size == 0)
    return absl::NotFoundError(absl::StrCat("job ", analysis.job, " did not train any weights"));
  if (offset >= size) return Invalid("the offset is past the ", size, " bytes of the weights");
  const size_t count = std::min(most, size - offset);
  const std::string name = WeightsFile(analysis);
  absl::StatusOr<std::string> bytes = store.ReadPart(name, offset, count);
  if (!bytes.ok()) return LostOutput(store.PathOf(name) + " is gone or cannot be read");
  if (bytes->size() < count || (count == size && Crc32(0, *bytes) != output.weights_crc()))
    return LostOutput(store.PathOf(name) + " is damaged");
  return bytes;
}

absl::Status WriteWeights(Store* store, AnalysisId analysis, const ByteSource& write,
                          v1::AnalysisOutput* output) {
  output->clear_weights_bytes();
  output->clear_weights_crc();
  return store->Replace(WeightsFile(analysis), [&](const ByteSink& sink) {
    return write([&](absl::string_view bytes) {
      output->set_weights_bytes(output->weights_bytes() + bytes.size());
      output->set_weights_crc(Crc32(output->weights_crc(), bytes));
      return sink(bytes);
    });
  });
}

void DiscardOutput(Store* store, AnalysisId analysis) {
  store->Discard(OutputFile(analysis));
  store->Discard(WeightsFile(analysis));
}

}  // namespace flexaladin::server

#include "server/storage/checkpoint_format.h"

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/storage/framing.h"

namespace flexaladin::server {
namespace {

constexpr FileFormat kCheckpointFormat = {"FLEXCKPT", 1, "a checkpoint"};
constexpr size_t kLengthBytes = 8;

v1::CheckpointMember EncodeMember(const std::string& name, const MemberRecord& record) {
  v1::CheckpointMember member;
  member.set_name(name);
  *member.mutable_profile() = *record.profile;
  if (record.report) {
    EncodeReport(*record.report, member.mutable_report(), Zeros::kLeftOut);
    member.set_exact(record.report->exact);
    member.set_lag(record.report->lag);
  }
  if (record.training) {
    *member.mutable_training() = record.training->answer;
    member.set_weights(record.training->weights != nullptr);
  }
  member.set_report_round(record.report_round);
  member.set_answered(record.answered);
  member.set_missed(record.missed);
  member.set_late(record.late);
  member.set_refused(record.refused);
  member.set_disconnects(record.disconnects);
  return member;
}

absl::StatusOr<MemberRecord> DecodeMember(const v1::CheckpointMember& member,
                                          const v1::CheckpointHeader& header) {
  const std::vector<std::string> sites = SitesBehind(member.name(), member.profile());
  RETURN_IF_ERROR(IsGroup(member.profile()) ? CheckGroup(sites) : CheckSiteName(member.name()));
  if (GroupName(sites) != member.name()) return Invalid("a group is not named after its sites");
  if (member.report_round() > header.rounds()) return Invalid("a report is from a later round");
  MemberRecord record{.profile = std::make_shared<const v1::Profile>(member.profile()),
                      .report_round = static_cast<int>(member.report_round()),
                      .answered = member.answered(),
                      .missed = member.missed(),
                      .late = member.late(),
                      .refused = member.refused(),
                      .disconnects = member.disconnects()};
  if (member.has_report()) {
    const Index dimension = DimensionOf(member.profile(), header.setup());
    if (dimension == 0) return Invalid("a report has no parameters");
    ASSIGN_OR_RETURN(Report report, DecodeReport(member.report(), dimension));
    report.exact = member.exact();
    report.lag = member.lag();
    record.report = std::make_shared<const Report>(std::move(report));
  }
  return record;
}

absl::StatusOr<absl::string_view> TakeBytes(absl::string_view* rest) {
  if (rest->size() < kLengthBytes) return Invalid("a record is missing");
  const uint64_t length = FromLittleEndian(rest->substr(0, kLengthBytes));
  rest->remove_prefix(kLengthBytes);
  if (length > rest->size()) return Invalid("a record does not parse");
  const absl::string_view bytes = rest->substr(0, length);
  rest->remove_prefix(length);
  return bytes;
}

absl::Status TakeRecord(absl::string_view* rest, google::protobuf::MessageLite* message) {
  ASSIGN_OR_RETURN(const absl::string_view bytes, TakeBytes(rest));
  if (bytes.size() > INT32_MAX ||
      !message->ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return Invalid("a record does not parse");
  }
  return absl::OkStatus();
}

absl::Status TakeWeights(absl::string_view* rest, Weights* weights) {
  ASSIGN_OR_RETURN(const absl::string_view bytes, TakeBytes(rest));
  *weights = MakeWeights(std::string(bytes));
  return absl::OkStatus();
}

absl::StatusOr<Snapshot> DecodeRecords(absl::string_view rest) {
  Snapshot snapshot;
  RETURN_IF_ERROR(TakeRecord(&rest, &snapshot.header));
  // Where the records after the members' go.
  std::vector<Weights*> places;
  if (TrainedWeights& weights = snapshot.weights; snapshot.header.has_training()) {
    places = {&weights.fixed, &weights.start, &weights.shared};
    if (snapshot.header.training().has_best()) places.push_back(&weights.best);
  }
  while (snapshot.members.size() < snapshot.header.members()) {
    if (rest.empty()) return Invalid("a site is missing");
    v1::CheckpointMember member;
    RETURN_IF_ERROR(TakeRecord(&rest, &member));
    if (snapshot.members.contains(member.name())) return Invalid("a site is there twice");
    MemberRecord& record = snapshot.members[member.name()];
    ASSIGN_OR_RETURN(record, DecodeMember(member, snapshot.header));
    if (!member.has_training()) continue;
    const auto report = std::make_shared<TrainingReport>(TrainingReport{member.training()});
    if (member.weights()) places.push_back(&report->weights);
    record.training = report;
  }
  for (Weights* place : places) RETURN_IF_ERROR(TakeWeights(&rest, place));
  if (!rest.empty()) return Invalid("it has more records than it says");
  return snapshot;
}

// The snapshot's weights, in the file's order.
std::vector<const std::string*> WeightsIn(const Snapshot& snapshot) {
  const TrainedWeights& weights = snapshot.weights;
  std::vector<const std::string*> all = {weights.fixed.get(), weights.start.get(),
                                         weights.shared.get(), weights.best.get()};
  for (const auto& [name, record] : snapshot.members) {
    if (record.training) all.push_back(record.training->weights.get());
  }
  std::erase(all, nullptr);
  return all;
}

}  // namespace

absl::Status EncodeCheckpoint(const Snapshot& snapshot, const ByteSink& sink) {
  const auto write_records = [&](const ByteSink& put) {
    const auto put_record = [&](const google::protobuf::MessageLite& message) {
      std::string record = LittleEndian(message.ByteSizeLong(), kLengthBytes);
      message.AppendToString(&record);
      return put(record);
    };
    RETURN_IF_ERROR(put_record(snapshot.header));
    for (const auto& [name, record] : snapshot.members) {
      RETURN_IF_ERROR(put_record(EncodeMember(name, record)));
    }
    for (const std::string* weights : WeightsIn(snapshot)) {
      RETURN_IF_ERROR(put(LittleEndian(weights->size(), kLengthBytes)));
      RETURN_IF_ERROR(put(*weights));
    }
    return absl::OkStatus();
  };
  return WriteFramed(kCheckpointFormat, write_records, sink);
}

absl::StatusOr<Snapshot> DecodeCheckpoint(absl::string_view bytes) {
  ASSIGN_OR_RETURN(const absl::string_view body, BodyOf(kCheckpointFormat, bytes));
  absl::StatusOr<Snapshot> snapshot = DecodeRecords(body);
  if (!snapshot.ok()) return absl::DataLossError(snapshot.status().message());
  return snapshot;
}

}  // namespace flexaladin::server

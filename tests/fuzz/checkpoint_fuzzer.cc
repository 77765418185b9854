// Checkpoints that are spoilt but have a correct checksum, so that the checks behind it are
// reached.

#include <zlib.h>

#include <map>

#include "server/storage/checkpoint_format.h"
#include "tests/fuzz/federation.h"

namespace flexaladin::test {
namespace {

std::string ValidCheckpoint(const JobOptions& job) {
  static auto& made = *new std::map<std::string, std::string>;
  const std::string task = MakeTask(job)->SerializeAsString();
  if (!made.contains(task)) {
    FuzzedFederation federation(job, SingleJobHub::Create(job, nullptr, absl::UnixEpoch()).value());
    federation.Behave(job.secure_aggregation || job.batch_size > 0 ? 5 : 3);
    made[task] = federation.Checkpoint();
    Require(!made[task].empty(), "there is a checkpoint to spoil");
  }
  return made[task];
}

void Fuzz(FuzzInput& input) {
  const JobOptions job = FuzzJob(input.Byte());
  std::string bytes = ValidCheckpoint(job);
  bytes.resize(bytes.size() - 4);
  for (size_t patches = input.Byte() % 4; patches > 0; --patches) input.Spoil(&bytes);
  const uLong checksum = crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  for (int k = 0; k < 4; ++k) bytes.push_back(static_cast<char>(checksum >> (8 * k)));

  const absl::StatusOr<Snapshot> saved = DecodeCheckpoint(bytes);
  if (!saved.ok()) return;
  auto resumed = SingleJobHub::Create(job, &*saved, absl::UnixEpoch());
  if (!resumed.ok()) return;
  FuzzedFederation federation(job, *std::move(resumed));
  federation.Behave(4);
  federation.Play(input);
}

}  // namespace
}  // namespace flexaladin::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const google::protobuf::LogSilencer silence;
  flexaladin::test::FuzzInput input(data, size);
  flexaladin::test::Fuzz(input);
  return 0;
}

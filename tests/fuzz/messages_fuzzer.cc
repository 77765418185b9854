// Agents that send spoilt, repeated and arbitrary messages, and come and go at any moment.

#include "tests/fuzz/federation.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexaladin;
  using namespace flexaladin::test;
  const google::protobuf::LogSilencer silence;
  test::FuzzInput input(data, size);
  const size_t choice = input.Byte();
  const JobOptions job = test::FuzzJob(choice);
  test::FuzzedFederation federation(job,
                                    SingleJobHub::Create(job, nullptr, absl::UnixEpoch()).value());
  federation.Behave(static_cast<int>(choice / 64) * (job.secure_aggregation ? 2 : 1));
  federation.Play(input);
  return 0;
}

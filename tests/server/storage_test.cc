#include <zlib.h>

#include "common/job/result_json.h"
#include "common/util/files.h"
#include "server/storage/checkpoint_format.h"
#include "server/storage/json_writer.h"
#include "tests/server/harness.h"
#include "tests/support/checks.h"
#include "tests/support/example_analyses.h"

namespace flexaladin::test {
namespace {

std::string Collected(const std::function<absl::Status(const ByteSink&)>& write) {
  std::string bytes;
  EXPECT_TRUE(write([&](absl::string_view piece) {
                absl::StrAppend(&bytes, piece);
                return absl::OkStatus();
              }).ok());
  return bytes;
}

std::string Encoded(const Snapshot& snapshot) {
  return Collected([&](const ByteSink& sink) { return EncodeCheckpoint(snapshot, sink); });
}

class CheckpointTest : public testing::Test {
 protected:
  CheckpointTest() {
    Harness run(problem.job);
    run.JoinAll(problem.sites);
    for (const LinkId link : {1, 2, 1, 2}) run.Answer(run.peer(link));
    bytes = Encoded(run.coordinator().TakeSnapshot().value());
  }

  Regression problem{"logistic", 2, 40, 1};
  std::string bytes;
};

TEST_F(CheckpointTest, ResumesWhereItWasTaken) {
  const Snapshot saved = DecodeCheckpoint(bytes).value();
  Harness run(problem.job, &saved);
  EXPECT_EQ(Encoded(run.coordinator().TakeSnapshot().value()), bytes);
  run.JoinAll(problem.sites);
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.rounds().front().round, 3);
  EXPECT_TRUE(Estimates(*run.outcome()).isApprox(problem.estimates, 1e-9));
}

TEST_F(CheckpointTest, AHessiansZerosTakeNoRoom) {
  Snapshot snapshot = DecodeCheckpoint(bytes).value();
  auto& [name, record] = *snapshot.members.begin();
  Report report = *record.report;
  const Matrix diagonal = report.curvature.ToDiagonal().asDiagonal();
  report.curvature = Curvature::Dense(diagonal);
  record.report = std::make_shared<const Report>(report);
  const std::string sparse = Encoded(snapshot);
  EXPECT_LT(sparse.size(), bytes.size());
  EXPECT_EQ(DecodeCheckpoint(sparse).value().members.at(name).report->curvature.ToMatrix(),
            diagonal);
}

TEST_F(CheckpointTest, EveryCutAndEveryChangedByteIsNoticed) {
  for (size_t k = 0; k < bytes.size(); ++k) {
    std::string changed = bytes;
    changed[k] ^= 0x10;
    EXPECT_TRUE(absl::IsDataLoss(DecodeCheckpoint(changed).status())) << k;
    EXPECT_TRUE(absl::IsDataLoss(DecodeCheckpoint(bytes.substr(0, k)).status())) << k;
  }
}

TEST_F(CheckpointTest, ALaterVersionIsNotMistakenForDamage) {
  bytes[8] = 99;
  bytes.resize(bytes.size() - 4);
  const uLong checksum = crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  for (int k = 0; k < 4; ++k) bytes.push_back(static_cast<char>(checksum >> (8 * k)));
  const absl::Status status = DecodeCheckpoint(bytes).status();
  EXPECT_TRUE(absl::IsUnimplemented(status));
  EXPECT_TRUE(FailsWith(status, {"version 99"}));
}

TEST(ResultJson, IsWhatProtobufWouldPrint) {
  const v1::Result sample = ResultFromJson(ReadFile(SAMPLES "/v1/result.json").value()).value();
  const std::string lookalike = "\n \"coefficients\": [\n ]";
  for (const int count : {0, 1, 1000, 2001}) {
    v1::Result result = count % 2 == 0 ? v1::Result() : sample;
    result.set_formula(lookalike);
    result.clear_coefficients();
    for (int j = 0; j < count; ++j) {
      v1::Result::Coefficient* const added = result.add_coefficients();
      if (j % 2 == 0) *added = sample.coefficients(0);
      added->set_name(absl::StrCat(lookalike, j));
    }
    const auto write = [&](const ByteSink& sink) { return WriteJson(result, sink); };
    EXPECT_EQ(Collected(write), ToJson(result).value()) << count;
  }
}

TEST(ResultJson, IsWhatProtobufWouldPrintForEachKindOfAnalysis) {
  for (const ExampleAnalysis& example : ExampleAnalyses()) {
    v1::Result result = Simulate(example.job, example.make_sites().list, {}).value();
    result.clear_covariance();
    result.add_warnings("<b> \"é\" \u2028 \\ \x7f");
    for (const double odd : {NAN, -INFINITY, -0.0F, 1e5F, 1e20F}) result.add_prices(odd);
    const auto write = [&](const ByteSink& sink) { return WriteJson(result, sink); };
    EXPECT_EQ(Collected(write), ToJson(result).value()) << example.name;
  }
}

TEST(ResultJson, ACovarianceIsReadBackExactly) {
  v1::Result result;
  result.set_format_version(1);
  for (const double number : {1.0 / 3, -2e-300}) {
    google::protobuf::ListValue* const row = result.add_covariance();
    row->add_values()->set_number_value(number);
    row->add_values()->set_null_value(google::protobuf::NULL_VALUE);
  }
  const auto write = [&](const ByteSink& sink) { return WriteJson(result, sink); };
  EXPECT_EQ(ResultFromJson(Collected(write)).value().SerializeAsString(),
            result.SerializeAsString());
}

TEST(Samples, ResultOfVersion1OpensWhole) {
  const v1::Result result = ResultFromJson(ReadFile(SAMPLES "/v1/result.json").value()).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_EQ(result.rows(), 20190U);
  EXPECT_EQ(result.coefficients(1).name(), "factor(coinsurance)25");
  EXPECT_GT(result.coefficients(1).std_error(), 0);
  EXPECT_EQ(result.sites(0).rows(), 10997U);
}

}  // namespace
}  // namespace flexaladin::test

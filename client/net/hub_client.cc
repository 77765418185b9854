#include "client/net/hub_client.h"

#include <grpc/grpc.h>
#include <grpcpp/channel.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/time/clock.h"
#include "client/site/study_signature.h"
#include "common/util/clock.h"
#include "common/util/gzip.h"
#include "common/util/hash.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/hub.grpc.pb.h"

namespace flexaladin::client {
namespace {

v1::JobRequest RequestFor(const JobName& job, int analysis = 0, const std::string& seen = "") {
  v1::JobRequest request;
  request.set_job(job.id);
  request.set_uid(job.uid);
  request.set_analysis(analysis);
  request.set_seen(seen);
  return request;
}

class GrpcHubClient final : public HubClient {
 public:
  GrpcHubClient(Endpoint hub, absl::Duration patience)
      : hub_(std::move(hub)), patience_(patience) {}

  void set_patience(absl::Duration patience) override { patience_ = patience; }

  absl::StatusOr<v1::JobStatus> Submit(v1::SubmitRequest request) override {
    request.set_token(absl::StrCat(absl::Hex(UniqueNumber()), "-", absl::Hex(UniqueNumber())));
    if (hub_.credentials) {
      ASSIGN_OR_RETURN(*request.mutable_signature(),
                       SignStudy(request.study(), hub_.credentials->cert, hub_.credentials->key));
    }
    return Call(&Stub::Submit, request);
  }
  absl::StatusOr<v1::JobList> List() override {
    return Call(&Stub::ListJobs, v1::ListJobsRequest());
  }
  absl::StatusOr<v1::JobStatus> Watch(const JobName& job, const std::string& seen) override {
    return Call(&Stub::Watch, RequestFor(job, 0, seen));
  }
  absl::StatusOr<v1::AnalysisOutput> Fetch(const JobName& job, int analysis) override {
    return Call(&Stub::Fetch, RequestFor(job, analysis));
  }
  absl::Status FetchWeights(const JobName& job, int analysis, const v1::AnalysisOutput& output,
                            const ByteSink& sink) override {
    v1::JobRequest request = RequestFor(job, analysis);
    uint32_t crc = 0;
    while (request.offset() < output.weights_bytes()) {
      ASSIGN_OR_RETURN(const v1::WeightsPart part, Call(&Stub::FetchWeights, request));
      if (part.data().empty()) break;
      RETURN_IF_ERROR(sink(part.data()));
      crc = Crc32(crc, part.data());
      request.set_offset(request.offset() + part.data().size());
    }
    if (crc == output.weights_crc()) return absl::OkStatus();
    return absl::DataLossError(
        absl::StrCat("the hub's file outputs/", job.id, "-", analysis,
                     ".safetensors is damaged; submit the job again, or have the hub's operator "
                     "copy that file from a backup"));
  }
  absl::StatusOr<v1::JobStatus> Cancel(const JobName& job) override {
    return Call(&Stub::Cancel, RequestFor(job));
  }
  absl::StatusOr<v1::JobStatus> Remove(const JobName& job) override {
    return Call(&Stub::Remove, RequestFor(job));
  }
  absl::StatusOr<v1::Members> ChangeMembers(const v1::MemberChanges& changes) override {
    return Call(&Stub::ChangeMembers, changes);
  }

 private:
  using Stub = v1::Hub::Stub;
  template <typename Request, typename Reply>
  using Method = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Reply*);

  // No call has a deadline: a large result may take long, and keepalive finds a dead link.
  template <typename Request, typename Reply>
  absl::StatusOr<Reply> Call(Method<Request, Reply> method, const Request& request) {
    std::optional<absl::Time> give_up_at;
    while (true) {
      absl::Status status = Connect(give_up_at);
      if (status.ok()) {
        grpc::ClientContext context;
        Reply reply;
        const grpc::Status call = (*stub_.*method)(&context, request, &reply);
        if (call.ok()) return reply;
        status = {static_cast<absl::StatusCode>(call.error_code()), call.error_message()};
      }
      RETURN_IF_ERROR(PrepareToRetry(status, &give_up_at));
    }
  }

  // The first attempt is short, so that a wrong address or certificate is reported soon.
  absl::Status Connect(std::optional<absl::Time> give_up_at) {
    if (stub_) return absl::OkStatus();
    const absl::Duration timeout = give_up_at
                                       ? std::min(*give_up_at - SteadyNow(), absl::Seconds(10))
                                       : absl::Milliseconds(500);
    ASSIGN_OR_RETURN(const std::shared_ptr<grpc::Channel> channel, ConnectTo(hub_, timeout));
    stub_.emplace(channel);
    return absl::OkStatus();
  }

  absl::Status PrepareToRetry(const absl::Status& error, std::optional<absl::Time>* give_up_at) {
    const std::string address = hub_.address.ToString();
    if (absl::IsUnimplemented(error))
      return Failed(address, " is not a hub, or is one of an earlier release");
    if (!absl::IsUnavailable(error) && !absl::IsCancelled(error)) return error;
    stub_.reset();
    if (!*give_up_at) {
      *give_up_at = SteadyNow() + patience_;
      Log(Severity::kInfo, absl::StrCat("cannot reach the hub at ", address, " (", error.message(),
                                        "); trying for ", Brief(patience_)));
    }
    if (SteadyNow() >= **give_up_at)
      return absl::UnavailableError(
          absl::StrCat("gave up on the hub at ", address, ": ", error.message()));
    absl::SleepFor(absl::Milliseconds(100));
    return absl::OkStatus();
  }

  Endpoint hub_;
  absl::Duration patience_;
  std::optional<Stub> stub_;
};

}  // namespace

std::unique_ptr<HubClient> HubClient::Create(Endpoint hub, absl::Duration patience) {
  // This is never undone: shutting gRPC down with each channel would be a tenth of a small job's
  // time.
  grpc_init();
  return std::make_unique<GrpcHubClient>(std::move(hub), patience);
}

}  // namespace flexaladin::client

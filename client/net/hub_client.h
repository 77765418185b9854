#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "common/net/channel.h"
#include "common/util/files.h"
#include "flexaladin/v1/hub.pb.h"

namespace flexaladin::client {

// Names a job, as JobRequest does. Without the uid, it is whichever job has the number now.
struct JobName {
  uint32_t id = 0;
  std::string uid;
};

// An analyst's calls to a hub, as hub.proto describes them. Each blocks, and is made again if the
// hub cannot be reached or restarts, until the patience is spent.
class HubClient {
 public:
  static std::unique_ptr<HubClient> Create(Endpoint hub, absl::Duration patience);
  virtual ~HubClient() = default;

  virtual void set_patience(absl::Duration patience) = 0;

  // Gives the request a token, so that trying again cannot make two jobs.
  virtual absl::StatusOr<v1::JobStatus> Submit(v1::SubmitRequest request) = 0;
  virtual absl::StatusOr<v1::JobList> List() = 0;
  // Waits until the job's revision differs from `seen`. With an empty `seen`, it returns at once.
  virtual absl::StatusOr<v1::JobStatus> Watch(const JobName& job, const std::string& seen) = 0;
  virtual absl::StatusOr<v1::AnalysisOutput> Fetch(const JobName& job, int analysis) = 0;
  // Gives `sink` the weights of an analysis whose output is `output`, and checks them against it.
  virtual absl::Status FetchWeights(const JobName& job, int analysis,
                                    const v1::AnalysisOutput& output, const ByteSink& sink) = 0;
  virtual absl::StatusOr<v1::JobStatus> Cancel(const JobName& job) = 0;
  virtual absl::StatusOr<v1::JobStatus> Remove(const JobName& job) = 0;
  virtual absl::StatusOr<v1::Members> ChangeMembers(const v1::MemberChanges& changes) = 0;
};

}  // namespace flexaladin::client

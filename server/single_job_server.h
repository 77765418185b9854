#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "common/job/job.h"
#include "server/hub/single_job_hub.h"
#include "server/hub_server.h"
#include "server/storage/checkpoint_writer.h"
#include "server/storage/output_directory.h"
#include "server/storage/trace.h"

namespace flexaladin::server {

struct OutputOptions {
  std::string out;
  // Start afresh, whatever `out` holds.
  bool overwrite = false;
  // The sites' names, if the caller starts them itself. A complete run of the same job in `out` is
  // then fitted again; otherwise its result is repeated to the agents that may still wait for it.
  // Such sites get no goodbye, so end them before the server.
  std::vector<std::string> own_sites;
  // If set, this function may add to the result before that is written.
  std::function<void(v1::Result*)> amend;
};

// A HubServer for a SingleJobHub, whose checkpoints and result go to an output directory.
class SingleJobServer {
 public:
  // Listens, and resumes from the checkpoint in `output.out` if there is one.
  static absl::StatusOr<std::unique_ptr<SingleJobServer>> Start(const JobOptions& job,
                                                                const ListenOptions& listen,
                                                                OutputOptions output);

  HubServer& server() { return *server_; }
  // Runs the rounds on this thread, saves the outcome, and says goodbye. Call it once. After
  // HubServer::Interrupt it saves a checkpoint, and ends with kCancelled.
  SavedOutcome Run();

 private:
  absl::StatusOr<Hub*> StartOrResume(const JobOptions& job, const std::string& operator_name);
  SavedOutcome Save(absl::StatusOr<v1::Result> outcome);

  OutputOptions output_;
  absl::Duration patience_;
  std::unique_ptr<OutputDirectory> directory_;
  std::unique_ptr<SingleJobHub> hub_;
  std::unique_ptr<Trace> trace_;
  std::unique_ptr<CheckpointWriter> checkpoints_;
  // The server comes last, so that its threads end first.
  std::unique_ptr<HubServer> server_;
};

}  // namespace flexaladin::server

#pragma once

#include <sys/types.h>

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "cli/site_flags.h"
#include "common/util/files.h"
#include "flexaladin/agent.h"
#include "server/hub_server.h"

namespace flexaladin::cli {

// A fork of this process for each local site. None outlives it, even if it is killed. A fork starts
// far sooner than a new program, and already holds its rows. Not thread-safe.
class SiteProcesses {
 public:
  // Waits until the server listens, and gives the site's link to it. From then on the site logs
  // only its reader's progress: failures come back through the server, whose user holds all the
  // data.
  using AwaitLink = std::function<AgentOptions()>;
  using Serve = std::function<absl::Status(const LocalSite&, const AwaitLink&)>;

  SiteProcesses() = default;
  SiteProcesses(const SiteProcesses&) = delete;
  SiteProcesses& operator=(const SiteProcesses&) = delete;
  // Kills those that are left, and waits for them.
  ~SiteProcesses();

  // Has each site's process call `serve`. Call it once, before any thread or gRPC starts.
  absl::Status Spawn(const std::vector<LocalSite>& sites, AgentOptions link, const Serve& serve);
  // Lets the sites connect, and calls `run`. Meanwhile a signal interrupts the server, and a site
  // that fails ends its patience. Gives that signal, or 0.
  absl::StatusOr<int> Supervise(server::HubServer* server, const std::function<void()>& run);
  // Kills the processes, without waiting for them.
  void Kill() const;

 private:
  // Reaps the processes that have ended, and warns of those that were killed.
  bool AnyFailed();

  // Each site's name, by its process.
  std::map<pid_t, std::string> running_;
  // A pipe that carries the server's port, once for each site.
  Descriptor port_reader_;
  Descriptor port_writer_;
};

}  // namespace flexaladin::cli

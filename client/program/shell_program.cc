#include "client/program/shell_program.h"

#include <unistd.h>

#include <cstdlib>
#include <utility>

#include "absl/strings/match.h"
#include "client/net/local_coordinator.h"
#include "client/program/process_session.h"
#include "client/program/shell_process.h"
#include "common/job/result_json.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The site's own variables are left out: they are its flags, with its keys and its proxy's
// password. An analyst's text is only ever the value of FLEXALADIN_PARAMS.
absl::StatusOr<std::vector<std::string>> EnvironmentFor(const std::string& server,
                                                        const std::string& site,
                                                        const ParamMap& params) {
  std::vector<std::string> variables;
  for (char** each = environ; *each != nullptr; ++each) {
    // This program sets GRPC_EXPERIMENTS for its own version of gRPC.
    if (!absl::StartsWith(*each, "FLEXALADIN_") && !absl::StartsWith(*each, "GRPC_EXPERIMENTS="))
      variables.emplace_back(*each);
  }
  // Python would otherwise take its last lines with it when it is killed.
  if (std::getenv("PYTHONUNBUFFERED") == nullptr) variables.emplace_back("PYTHONUNBUFFERED=1");
  google::protobuf::Struct object;
  for (const auto& [key, value] : params) (*object.mutable_fields())[key].set_string_value(value);
  ASSIGN_OR_RETURN(std::string json, ToJsonLine(object));
  json.pop_back();
  variables.insert(variables.end(), {"FLEXALADIN_SERVER=" + server, "FLEXALADIN_NAME=" + site,
                                     "FLEXALADIN_PARAMS=" + json});
  // After an upgrade has replaced the file, its path names nothing, and this one still works.
  variables.push_back(absl::StrCat("FLEXALADIN_PROGRAM=/proc/", getpid(), "/exe"));
  return variables;
}

class ShellProgram final : public Program {
 public:
  absl::Status Start(const std::string& command, const std::string& site, const ParamMap& params,
                     const std::function<void()>& on_event) {
    ASSIGN_OR_RETURN(coordinator_, LocalCoordinator::Listen(on_event));
    ASSIGN_OR_RETURN(std::vector<std::string> environment,
                     EnvironmentFor(coordinator_->address(), site, params));
    RETURN_IF_ERROR(process_.Start(command, std::move(environment), [this](std::string how) {
      coordinator_->Post({.kind = Event::Kind::kExited, .how = std::move(how)});
    }));
    coordinator_->Accept([session = process_.session(), warned = false](int socket) mutable {
      if (SessionHoldsPeerOf(socket, session)) return true;
      if (!std::exchange(warned, true)) {
        Log(Severity::kWarning,
            "refused a connection to a workload's address from outside its command; the agent "
            "must run as this site's user, as a descendant of that command");
      }
      return false;
    });
    return absl::OkStatus();
  }

  std::optional<Event> Next() override { return coordinator_->Next(); }
  void Send(v1::CoordinatorMessage message) override { coordinator_->Send(std::move(message)); }
  std::vector<std::string> Stop() override { return process_.Stop(); }

 private:
  std::unique_ptr<LocalCoordinator> coordinator_;
  // The process goes first, since its thread posts to the coordinator.
  ShellProcess process_;
};

class ShellLauncher final : public ProgramLauncher {
 public:
  ShellLauncher(std::string site, std::map<std::string, std::string> commands,
                std::function<void()> on_event)
      : site_(std::move(site)), commands_(std::move(commands)), on_event_(std::move(on_event)) {}

  std::vector<std::string> Workloads() const override {
    std::vector<std::string> names;
    names.reserve(commands_.size());
    for (const auto& [name, command] : commands_) names.push_back(name);
    return names;
  }

  absl::StatusOr<std::unique_ptr<Program>> Start(const std::string& workload,
                                                 const ParamMap& params) override {
    auto program = std::make_unique<ShellProgram>();
    RETURN_IF_ERROR(program->Start(commands_.at(workload), site_, params, on_event_));
    return program;
  }

 private:
  std::string site_;
  std::map<std::string, std::string> commands_;
  std::function<void()> on_event_;
};

}  // namespace

std::unique_ptr<ProgramLauncher> MakeShellLauncher(std::string site,
                                                   std::map<std::string, std::string> commands,
                                                   std::function<void()> on_event) {
  return std::make_unique<ShellLauncher>(std::move(site), std::move(commands), std::move(on_event));
}

}  // namespace flexaladin::client

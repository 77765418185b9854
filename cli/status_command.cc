#include "cli/status_command.h"

#include <grpcpp/channel.h>

#include "absl/strings/str_format.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/link_flags.h"
#include "common/job/result_json.h"
#include "common/net/channel.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"
#include "server/output/text_table.h"

namespace flexaladin::cli {
namespace {

std::string FormatStatus(const v1::RunStatus& status) {
  std::string text = absl::StrCat(Printable(status.phase()), "; round ", status.round(), "; ",
                                  status.sites_size(), " of ", Counted(status.seats(), "site"));
  if (status.has_residual()) {
    absl::StrAppendFormat(&text, "; objective %.10g; residual %.1e", status.objective(),
                          status.residual());
  }
  if (status.has_hub()) {
    const v1::HubLoad& hub = status.hub();
    absl::StrAppend(&text, "\n", Counted(hub.open_jobs(), "open job"), ", with ",
                    hub.running_analyses(), hub.running_analyses() == 1 ? " analysis" : " analyses",
                    " running; ", Counted(hub.kept_jobs(), "ended job"), " kept");
    if (!hub.pause().empty())
      absl::StrAppend(&text, "\nThe hub is paused until it can write: ", Printable(hub.pause()));
  }
  server::TextTable table = {{"site", "state", "staleness", "answer time", "answered", "missed"}};
  for (const v1::RunStatus::Site& site : status.sites()) {
    table.push_back({site.name(), site.state(),
                     site.has_staleness() ? Counted(site.staleness(), "round") : "-",
                     site.has_answer_seconds() ? Brief(absl::Seconds(site.answer_seconds())) : "-",
                     absl::StrCat(site.answered()), absl::StrCat(site.missed())});
  }
  if (!status.sites().empty()) absl::StrAppend(&text, "\n\n", server::FormatTable(table));
  return status.sites().empty() ? text + "\n" : text;
}

}  // namespace

absl::StatusOr<v1::RunStatus> AskForStatus(const Endpoint& server, absl::Duration timeout) {
  ASSIGN_OR_RETURN(const std::shared_ptr<grpc::Channel> channel, ConnectTo(server, timeout));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + absl::ToChronoNanoseconds(timeout));
  v1::RunStatus status;
  const grpc::Status call = v1::Coordinator::Stub(channel).GetStatus(&context, {}, &status);
  if (!call.ok()) return Failed(call.error_message());
  return status;
}

absl::Status StatusCommand(const Arguments& arguments) {
  Route route;
  absl::Duration timeout = absl::Seconds(3);
  bool json = false;
  Flags flags("status", "Shows how a coordinator's run and each of its sites stand.");
  flags.Add("--server HOST:PORT", &route.server, "The coordinator");
  flags.Add("--timeout TIME", &timeout, "How long to wait for it");
  flags.Add("--json", &json, "Print JSON instead of a table");
  AddRouteFlags(&flags, &route);
  RETURN_IF_ERROR(flags.Parse(arguments));
  RETURN_IF_ERROR(AsUsageError(route.Check()));

  ASSIGN_OR_RETURN(const Endpoint server, route.Load());
  const absl::StatusOr<v1::RunStatus> status =
      AskForStatus(server, std::min(timeout, absl::Hours(24)));
  if (!status.ok()) return Failed("no status from ", route.server, ": ", status.status().message());
  ASSIGN_OR_RETURN(const std::string text, json ? ToJson(*status) : FormatStatus(*status));
  return Print(text);
}

}  // namespace flexaladin::cli

#pragma once

#include <memory>
#include <utility>

#include "cli/exit.h"
#include "cli/link_flags.h"
#include "client/net/hub_client.h"
#include "common/util/status.h"

namespace flexaladin::cli {

// How the command of an analyst or an operator reaches the hub.
struct HubFlags {
  void AddTo(Flags* flags) {
    flags->Section("Network");
    flags->Add("--server HOST:PORT", &route.server, "The hub");
    flags->Add("--timeout TIME", &timeout, "How long to try when it cannot be reached");
    AddRouteFlags(flags, &route);
  }

  absl::StatusOr<std::unique_ptr<client::HubClient>> MakeClient() const {
    RETURN_IF_ERROR(AsUsageError(route.Check()));
    ASSIGN_OR_RETURN(Endpoint hub, route.Load());
    return client::HubClient::Create(std::move(hub), timeout);
  }

  Route route;
  absl::Duration timeout = absl::Seconds(10);
};

}  // namespace flexaladin::cli

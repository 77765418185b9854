#include "cli/hub_flags.h"

#include <utility>

#include "cli/tls_flags.h"
#include "common/util/status.h"

namespace flexaladin::cli {

void HubFlags::AddTo(Flags* flags) {
  flags->Section("Network");
  flags->Add("--server HOST:PORT", &route_.server, "The hub");
  flags->Add("--timeout TIME", &timeout_, "How long to try when it cannot be reached");
  AddProxyFlag(flags, &route_.proxy);
  AddTlsFlags(flags, &route_.tls, &route_.insecure);
}

absl::StatusOr<std::unique_ptr<client::HubClient>> HubFlags::MakeClient() const {
  ASSIGN_OR_RETURN(Endpoint hub, route_.Load());
  return client::HubClient::Create(std::move(hub), timeout_);
}

}  // namespace flexaladin::cli

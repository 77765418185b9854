#include "cli/hub_flags.h"

#include <utility>

#include "cli/tls_flags.h"
#include "common/util/status.h"

namespace flexaladin {

void HubFlags::AddTo(Flags* flags) {
  flags->Section("Network");
  flags->Add("--server HOST:PORT", &server_, "The hub");
  flags->Add("--timeout TIME", &timeout_, "How long to try when it cannot be reached");
  AddTlsFlags(flags, &tls_, &insecure_);
}

absl::Status HubFlags::Check() const {
  ASSIGN_OR_RETURN(const Address address, Address::Parse(server_, "--server"));
  return CheckTlsChoice(tls_, address, insecure_);
}

absl::StatusOr<std::unique_ptr<HubClient>> HubFlags::MakeClient() const {
  Endpoint hub;
  ASSIGN_OR_RETURN(hub.address, Address::Parse(server_, "--server"));
  ASSIGN_OR_RETURN(hub.credentials, LoadCredentials(tls_));
  return HubClient::Create(std::move(hub), timeout_);
}

}  // namespace flexaladin

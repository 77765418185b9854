#include "common/net/endpoint.h"

#include "common/util/status.h"

namespace flexaladin {

absl::Status Route::Check() const {
  ASSIGN_OR_RETURN(const Address address, Address::Parse(server, "--server"));
  if (address.port == 0) return Invalid("--server needs a port other than 0");
  RETURN_IF_ERROR(CheckTlsChoice(tls, address, insecure));
  ASSIGN_OR_RETURN(const std::optional<Proxy> through, Proxy::Parse(proxy));
  return through ? CheckTlsChoice(tls, through->address, insecure) : absl::OkStatus();
}

absl::StatusOr<Endpoint> Route::Load() const {
  RETURN_IF_ERROR(Check());
  Endpoint endpoint;
  ASSIGN_OR_RETURN(endpoint.address, Address::Parse(server, "--server"));
  ASSIGN_OR_RETURN(endpoint.proxy, Proxy::Parse(proxy));
  ASSIGN_OR_RETURN(endpoint.credentials, LoadCredentials(tls));
  return endpoint;
}

}  // namespace flexaladin

#include "common/net/endpoint.h"

#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// A percent sign without two hexadecimal digits stands for itself.
std::string PercentDecoded(absl::string_view text) {
  std::string decoded;
  while (!text.empty()) {
    const bool escape = text.size() > 2 && text[0] == '%' && absl::ascii_isxdigit(text[1]) &&
                        absl::ascii_isxdigit(text[2]);
    decoded += escape ? absl::HexStringToBytes(text.substr(1, 2)) : std::string(1, text[0]);
    text.remove_prefix(escape ? 3 : 1);
  }
  return decoded;
}

}  // namespace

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

absl::StatusOr<std::optional<Proxy>> Proxy::Parse(absl::string_view url) {
  if (url.empty()) return std::nullopt;
  constexpr absl::string_view kScheme = "http://";
  if (absl::StartsWithIgnoreCase(url, kScheme)) {
    url.remove_prefix(kScheme.size());
  } else if (absl::StrContains(url, "://")) {
    return Invalid("--proxy must start with http://; TLS still runs from end to end, inside it");
  }
  Proxy proxy;
  if (const size_t at = url.rfind('@'); at != absl::string_view::npos) {
    const absl::string_view user = url.substr(0, at);
    proxy.authorization = "Basic " + absl::Base64Escape(PercentDecoded(user) +
                                                        (absl::StrContains(user, ':') ? "" : ":"));
    url.remove_prefix(at + 1);
  }
  absl::ConsumeSuffix(&url, "/");
  const bool has_port = absl::StrContains(url, ':') && !absl::EndsWith(url, "]");
  const absl::StatusOr<Address> address =
      Address::Parse(absl::StrCat(url, has_port ? "" : ":80"), "");
  if (!address.ok() || address->port == 0)
    return Invalid("--proxy must be http://HOST:PORT or http://USER:PASSWORD@HOST:PORT");
  proxy.address = *address;
  return proxy;
}

std::string UnusedProxyHint() {
  for (const char* variable : {"https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY"}) {
    const char* const value = std::getenv(variable);
    if (value != nullptr && *value != '\0')
      return absl::StrCat("; ", variable, " is set, but a proxy is used only if --proxy names it");
  }
  return "";
}

}  // namespace flexaladin

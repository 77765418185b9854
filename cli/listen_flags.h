#pragma once

#include <optional>
#include <string>

#include "cli/flags.h"
#include "common/net/address.h"
#include "flexaladin/tls.h"

namespace flexaladin {

// Where and how `server` and `hub` listen.
struct ListenFlags {
  // It leaves --help in the section on security.
  void AddTo(Flags* flags);
  // Checks the flags, and sets the two addresses and `revocations`.
  absl::Status Resolve();
  void WarnIfOpen() const;

  Address address;
  std::optional<Address> metrics;
  absl::Duration keepalive = absl::Seconds(20);
  TlsFiles tls;
  // The file of revoked certificates, which need not exist yet; or empty.
  std::string revocations;

 private:
  std::string listen_ = kDefaultAddress;
  std::string metrics_;
  bool insecure_ = false;
};

}  // namespace flexaladin

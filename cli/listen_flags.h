#pragma once

#include <string>

#include "cli/flags.h"
#include "flexaladin/tls.h"
#include "server/net/listener.h"

namespace flexaladin::cli {

// Where and how `server` and `hub` listen.
class ListenFlags {
 public:
  // Flags that are added after these join their section on security.
  void AddTo(Flags* flags);
  absl::Status Check();
  // After Check: reads the certificates.
  absl::StatusOr<server::ListenOptions> Load() const;
  void WarnIfOpen() const;

 private:
  server::ListenOptions options_;
  TlsFiles tls_;
  std::string listen_ = kDefaultAddress;
  std::string metrics_;
  bool insecure_ = false;
};

}  // namespace flexaladin::cli

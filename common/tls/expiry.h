#pragma once

#include <string>

#include "absl/time/time.h"

namespace flexaladin {

// When a certificate runs out.
struct Expiry {
  // What expires, such as "the certificate certs/tls.crt".
  std::string what;
  absl::Time time = absl::InfiniteFuture();

  // Logs a warning if that is within 30 days, but at most one a day for each `what`. Thread-safe.
  void WarnIfNear() const;
};

}  // namespace flexaladin

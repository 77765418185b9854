#pragma once

#include <optional>
#include <set>
#include <string>

#include "common/tls/credentials.h"
#include "common/util/mutex.h"
#include "server/rounds/effects.h"

namespace grpc {
class ServerContextBase;
}

namespace flexaladin::server {

// Says who a caller is, by its certificate and by the revocation list. Thread-safe.
class Authenticator {
 public:
  // Without credentials, nobody has an identity. The file of the list need not exist yet.
  Authenticator(std::optional<Credentials> credentials, std::string revocations);

  // Reads the list, and warns if this end's certificates are about to expire. If the file is bad or
  // has gone, the last good list stays in force. The same fault is an error only the first time.
  absl::Status Refresh();

  OptionalPeer Identify(const grpc::ServerContextBase& caller) const;
  bool IsRevoked(const PeerIdentity& peer) const;

 private:
  absl::Status Adopt(const std::string& list) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::optional<Credentials> credentials_;
  const std::string path_;
  mutable Mutex mutex_;
  // What reading the file last gave.
  std::optional<absl::StatusOr<std::string>> last_read_ ABSL_GUARDED_BY(mutex_);
  std::set<std::string> revoked_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace flexaladin::server

#pragma once

#include <string>
#include <vector>

#include "common/tls/revocation.h"
#include "common/tls/x509.h"

namespace flexaladin::cli {

// A federation's own certificate authority. Its directory has ca.crt and ca.key, the revocation
// list ca.crl, and a copy of each certificate under issued/.
class Authority {
 public:
  static absl::StatusOr<Authority> Open(const std::string& directory);
  // Makes ca.crt and ca.key if neither is there.
  static absl::StatusOr<Authority> OpenOrCreate(const std::string& directory);

  enum class Role { kSite, kAnalyst, kCoordinator };

  struct Subject {
    Role role;
    std::string name;
    // The names and addresses at which a coordinator may also serve.
    std::vector<std::string> hosts;
  };

  // Fails for the key of a revoked certificate.
  absl::StatusOr<Certificate> Issue(const Subject& subject, const PublicKey& key, int days) const;
  // Keeps a copy, so that it can be revoked after its holder's folder has changed.
  absl::Status Record(const Certificate& certificate) const;
  absl::StatusOr<std::vector<Certificate>> Recorded() const;

  // Adds them to ca.crl.
  absl::Status Revoke(const std::vector<Certificate>& certificates);
  bool HasRevoked(const Certificate& certificate) const;
  // Copies ca.crl to a directory.
  absl::Status PublishRevocations(const std::string& directory) const;

  bool HasSigned(const Certificate& certificate) const;
  // Whether it is this authority's, is in date, is not revoked, and has the name and all the hosts.
  bool Vouches(const Certificate& certificate, const Subject& subject) const;

  const Certificate& certificate() const { return own_.certificate; }

 private:
  Authority(std::string directory, Identity own)
      : directory_(std::move(directory)), own_(std::move(own)) {}

  absl::Status ReadRevocations();

  std::string directory_;
  Identity own_;
  std::vector<RevocationList> revocations_;
};

}  // namespace flexaladin::cli

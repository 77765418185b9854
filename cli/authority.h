#pragma once

#include <string>
#include <vector>

#include "common/tls/x509.h"

namespace flexaladin {

// A federation's own certificate authority, with P-256 keys.
class Authority {
 public:
  // Reads ca.crt and ca.key from the directory, or makes them if neither is there.
  static absl::StatusOr<Authority> OpenOrCreate(const std::string& directory);

  enum class Role { kSite, kAnalyst, kCoordinator };

  // Only a coordinator's has `hosts`: it may also serve at those names and addresses.
  absl::StatusOr<Identity> Issue(Role role, const std::string& name,
                                 const std::vector<std::string>& hosts, int days) const;

  // Whether the certificate is this authority's, is in date, and is for the name and all the hosts.
  bool Vouches(const Certificate& certificate, const std::string& name,
               const std::vector<std::string>& hosts) const;

  const Certificate& certificate() const { return own_.certificate; }

 private:
  explicit Authority(Identity own) : own_(std::move(own)) {}

  Identity own_;
};

}  // namespace flexaladin

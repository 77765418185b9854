#pragma once

#include <map>
#include <string>
#include <vector>

#include "client/masking/peers.h"

namespace flexaladin::client {

// Groups for sites that all belong to one user, each with a new certificate.
class LocalGroups {
 public:
  // Makes as many groups as can have `size` sites each, in order of name. Fails if that is none.
  static absl::StatusOr<LocalGroups> Make(std::vector<std::string> sites, int size,
                                          bool required = false);

  // A site's group, or null. The pointer lasts as long as this object, also if that is moved.
  const Peers* Of(const std::string& site) const;

 private:
  std::map<std::string, Peers> peers_;
};

}  // namespace flexaladin::client

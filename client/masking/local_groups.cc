#include "client/masking/local_groups.h"

#include <algorithm>
#include <utility>

#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/tls/issue.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

Certificate Shared(const Certificate& certificate) {
  X509_up_ref(certificate.get());
  return Certificate(certificate.get());
}

}  // namespace

absl::StatusOr<LocalGroups> LocalGroups::Make(std::vector<std::string> sites, int size,
                                              bool required) {
  constexpr int kDays = 365;
  if (std::ssize(sites) < size) {
    return Invalid("--secure-aggregation needs at least ", size, " sites for a group, and has ",
                   sites.size());
  }
  std::ranges::sort(sites);
  LocalGroups made;
  const int64_t count = std::ssize(sites) / size;
  // The sites that are left over are shared out among the groups.
  if (const int64_t largest = (std::ssize(sites) + count - 1) / count; largest > kMostInGroup) {
    return Invalid("--group-size ", size, " would put ", largest, " of the ", sites.size(),
                   " sites into one group, and the limit is ", kMostInGroup,
                   "; choose a smaller size");
  }
  for (int64_t k = 0; k < count; ++k) {
    const std::vector<std::string> group(sites.begin() + k * std::ssize(sites) / count,
                                         sites.begin() + (k + 1) * std::ssize(sites) / count);
    RETURN_IF_ERROR(CheckGroup(group));
    std::vector<Identity> identities;
    for (const std::string& site : group) {
      ASSIGN_OR_RETURN(identities.emplace_back(),
                       MakeIdentity(site, /*analyst=*/false, {}, kDays, nullptr));
    }
    for (size_t own = 0; own < group.size(); ++own) {
      Peers::Choice choice{group[own], group, required, {}, std::move(identities[own].key)};
      choice.chain.push_back(Shared(identities[own].certificate));
      for (const Identity& each : identities) choice.trusted.push_back(Shared(each.certificate));
      made.peers_.emplace(group[own], Peers(std::move(choice)));
    }
  }
  return made;
}

const Peers* LocalGroups::Of(const std::string& site) const {
  const auto found = peers_.find(site);
  return found == peers_.end() ? nullptr : &found->second;
}

}  // namespace flexaladin::client

#pragma once

#include <map>
#include <set>
#include <string>

#include "common/masking/group.h"
#include "flexaladin/v1/checkpoint.pb.h"
#include "server/rounds/member.h"

namespace flexaladin::server {

// Laid out as training.proto says. All are null in a run that does not train.
struct TrainedWeights {
  const Weights& kept() const { return best ? best : shared; }

  Weights fixed;
  Weights start;
  Weights shared;
  // The weights with the best held-out loss; null without held-out data.
  Weights best;
};

// All that a coordinator needs to resume. It shares the reports, which never change, with the
// coordinator, so it is cheap to take and another thread may write it out.
struct Snapshot {
  // The names of the members, or of their groups' sites.
  std::set<std::string> Sites() const {
    std::set<std::string> sites;
    for (const auto& [name, record] : members) {
      for (const std::string& site : SitesBehind(name, *record.profile)) sites.insert(site);
    }
    return sites;
  }

  v1::CheckpointHeader header;
  std::map<std::string, MemberRecord> members;
  TrainedWeights weights;
};

}  // namespace flexaladin::server

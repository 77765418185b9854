#pragma once

#include <map>
#include <string>

#include "flexaladin/v1/checkpoint.pb.h"
#include "server/rounds/member.h"

namespace flexaladin {

// All that a coordinator needs to resume. It shares the reports, which never change, with the
// coordinator, so it is cheap to take and another thread may write it out.
struct Snapshot {
  v1::CheckpointHeader header;
  std::map<std::string, MemberRecord> members;
};

}  // namespace flexaladin

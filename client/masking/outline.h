#pragma once

#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// What a member says of its data in the clear: its profile, without any number that comes from
// them.
v1::Profile OutlineOf(const v1::Profile& profile);
v1::Reading OutlineOf(const v1::Reading& reading);

}  // namespace flexaladin::client

#pragma once

#include "client/table/frame.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// All that a site says of its rows before the rounds. The frame has a row.
v1::Profile ProfileFrame(const Frame& frame, const v1::TableTask& task);

}  // namespace flexaladin::client

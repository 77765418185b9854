#pragma once

#include "client/table/frame.h"

namespace flexaladin {

// What a user should know of how the frame's columns were found and read.
v1::Reading DescribeReading(const Frame& frame);

}  // namespace flexaladin

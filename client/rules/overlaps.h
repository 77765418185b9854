// The strict rule for products of derived columns.
#pragma once

#include <optional>
#include <string>

#include "client/table/frame.h"

namespace flexaladin::client {

// A Hessian holds the sum of each two columns' product. Expressions can make columns that are each
// spread over many rows, and yet are both off their usual value in only one or two, so that this
// sum is those rows' measurement. Gives the two terms, as "a:b".
//
// For a frame with no more columns than FindSinglingOut allows.
std::optional<std::string> FindSmallOverlap(const Frame& frame);

}  // namespace flexaladin::client

// The design matrix of labelled samples, which stays sparse.
#pragma once

#include <memory>

#include "client/models/features.h"
#include "client/table/samples.h"

namespace flexaladin::client {

// The features are an intercept, if there is one, and then the inputs, each over its scale. An
// input without a scale has no feature. It borrows the samples.
std::unique_ptr<Features> MakeSampleFeatures(const Samples* samples, bool intercept,
                                             const Vector& scales);

}  // namespace flexaladin::client

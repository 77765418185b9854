// The tensors of a model that is trained, as the sites' profiles list them.
#pragma once

#include <string>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

inline const v1::TrainingProfile& TrainingOf(const v1::Profile& profile) {
  return profile.custom().training();
}

// Whether one from the network is well formed. All else here is for those that are.
absl::Status CheckTrainingProfile(const v1::TrainingProfile& profile);

// A tensor's type as safetensors names it, and its length, in a vector or in the fixed part.
std::string TypeOf(const v1::TrainingProfile::Tensor& tensor);
uint64_t BytesOf(const v1::TrainingProfile::Tensor& tensor);

// A setup for this model, with only the lengths set.
v1::TrainingSetup LayoutOf(const v1::TrainingProfile& profile);

// An error names the first tensor or layer that differs. The places are such as "at site 'a'".
absl::Status CheckSameModel(const v1::TrainingProfile& one, const std::string& place,
                            const v1::TrainingProfile& other, const std::string& other_place);

// torch.compile wraps a module, and so puts "_orig_mod." before its names. This takes that out
// again, so that the weights load into the plain module, and compiled sites fit with plain ones.
v1::Profile WithPlainNames(v1::Profile profile);

// What shows that a site now runs another experiment, such as "other rows"; empty if nothing does.
std::string DescribeOtherExperiment(const v1::TrainingProfile& before,
                                    const v1::TrainingProfile& now);

// Warnings of how sites with the same model still differ from the one that gave the start.
std::vector<std::string> WarnOfDifferences(const std::vector<SiteProfile>& sites,
                                           const std::string& starter);

}  // namespace flexaladin::server

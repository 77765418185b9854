#pragma once

#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/masking/fixed_point.h"
#include "common/statistic/sums.h"
#include "flexaladin/v1/masking.pb.h"

namespace flexaladin::server {

// The contributions to one step of a group, added up as they come. Until the last, that is noise.
class MaskedSum {
 public:
  // This many words hold from 1e-58 to 1e45, for numbers whose scale is not known.
  static constexpr int kWordsForAnyScale = 6;

  // Completes `masking`, which has its step. The numbers get `wanted_words` if a message has room
  // for that, and more if they are few. Fails if no message could hold them.
  static absl::StatusOr<MaskedSum> Begin(const std::vector<std::string>& sites,
                                         ArrayLengths lengths, int wanted_words,
                                         v1::Masking* masking);

  bool Awaits(const std::string& site) const { return missing_.contains(site); }
  // Whether the site's part of this step is still needed. A contribution to another step is to be
  // ignored.
  bool Awaits(const std::string& site, uint64_t step) const {
    return step == step_ && missing_.contains(site);
  }
  // Adds the contribution of a site that the sum awaits.
  absl::Status Add(const std::string& site, const v1::Contribution& contribution);
  bool complete() const { return missing_.empty(); }
  // The totals of a complete sum. Fails if the masks do not cancel.
  absl::StatusOr<Arrays> Open() const;

  size_t contribution_bytes() const { return sum_.bytes().size(); }

 private:
  MaskedSum(const std::vector<std::string>& sites, ArrayLengths lengths,
            const v1::Masking& masking);

  uint64_t step_;
  std::set<std::string> missing_;
  size_t members_;
  ArrayLengths lengths_;
  FixedPoint sum_;
};

}  // namespace flexaladin::server

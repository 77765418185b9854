#include "client/gate/noise.h"

#include <cmath>

#include "client/privacy/discrete_gaussian.h"
#include "common/job/job.h"
#include "common/privacy/accounting.h"
#include "common/privacy/releases.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

NoiseAdder::NoiseAdder(Ledger* ledger, const std::string& job, const v1::Task& task,
                       const std::string& fingerprint)
    : ledger_(ledger), task_(task.table()) {
  analysis_.set_job(job);
  analysis_.set_title(TaskTitle(task));
  analysis_.set_analysis(Sha256(Sha256(task.SerializeAsString()) + fingerprint));
  *analysis_.mutable_cost() = CostOf(task_.privacy());
}

std::string NoiseAdder::noise_id() const {
  return KeyedSha256(ledger_->id(), analysis_.analysis());
}

absl::Status NoiseAdder::JoinGroup(const KeyOffers& offers) {
  std::string group;
  for (const v1::KeyOffer& offer : offers) {
    if (offer.noise_id().empty() || offer.empty())
      return Failed("peer ", Quoted(offer.site()), " would add no noise; upgrade it");
    absl::StrAppend(&group, Sha256(offer.site()), Sha256(offer.noise_id()));
  }
  group_ = std::move(group);
  members_ = offers.size();
  return absl::OkStatus();
}

absl::Status NoiseAdder::AddTo(v1::RoundAnswer* answer, const v1::SumRequest& request) {
  const std::optional<double> share = ShareOfRelease(task_, request.part());
  if (!share || answer->arrays_size() != 1)
    return Invalid("the request is for no release of the private analysis");
  const double scale =
      kRowLength * NoiseFor(*share * analysis_.cost().rho()) * std::sqrt(ShareOfVariance(members_));
  const auto draw = [&] {
    DiscreteGaussian noise(static_cast<uint64_t>(scale) + 1);
    v1::NamedArray noisy = answer->arrays(0);
    for (double& value : *noisy.mutable_values())
      value = static_cast<double>(static_cast<int64_t>(value) + noise.Draw());
    return noisy;
  };
  const std::string key =
      Sha256(absl::StrCat(analysis_.analysis(), Sha256(group_), request.SerializeAsString()));
  ASSIGN_OR_RETURN(*answer->mutable_arrays(0), ledger_->Release(analysis_, *share, key, draw));
  return absl::OkStatus();
}

}  // namespace flexaladin::client

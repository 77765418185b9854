#include "client/masking/masker.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "client/agent/site_errors.h"
#include "client/masking/peers.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

absl::Status CheckMasking(const v1::Masking& masking) {
  const uint32_t words = masking.words();
  if (masking.step() > 0 && masking.numbers() > 0 && words >= FixedPoint::kLeastWords &&
      words <= FixedPoint::kMostWords &&
      sizeof(uint64_t) * words * masking.numbers() <= kMaxMessageBytes) {
    return absl::OkStatus();
  }
  return Invalid("the coordinator's request is not masked, or its masking is impossible");
}

absl::StatusOr<Vector> InOneRow(const Arrays& arrays, Index count) {
  Index own = 1;
  for (const auto& [name, values] : arrays) own += values.size();
  if (!arrays.empty() && own != count)
    return Invalid("the coordinator asks for ", count, " numbers, and the answer has ", own);
  Vector numbers = Vector::Unit(count, 0);
  Index next = 1;
  for (const auto& [name, values] : arrays) {
    numbers.segment(next, values.size()) = values;
    next += values.size();
  }
  return numbers;
}

}  // namespace

absl::StatusOr<Masker> Masker::Create(const Peers* peers, v1::Welcome welcome, bool empty,
                                      const v1::KeyOffer& claims) {
  Masker masker(peers, std::move(welcome));
  v1::KeyOffer& offer = masker.offer_ = claims;
  offer.set_site(peers->site());
  offer.mutable_group()->Assign(peers->group().begin(), peers->group().end());
  offer.set_public_key(masker.key_.PublicKey());
  offer.set_empty(empty);
  RETURN_IF_ERROR(peers->Sign(StatementOf(masker.welcome_, offer), &offer));
  return masker;
}

absl::Status Masker::Accept(const PairMasks::Offers& offers) {
  std::vector<std::string> encodings;
  for (const v1::KeyOffer& offer : offers) encodings.push_back(offer.SerializeAsString());
  if (masks_ && encodings == accepted_) return absl::OkStatus();
  masks_.reset();
  const std::vector<std::string>& group = peers_->group();
  if (!std::ranges::equal(offers, group, {}, &v1::KeyOffer::site))
    return Failed("the coordinator sent keys for another group than ", Quoted(GroupName(group)));
  for (const v1::KeyOffer& offer : offers) {
    if (offer.site() == peers_->site()) {
      if (!SameMessage(offer, offer_)) return Failed("the coordinator has changed this site's key");
    } else if (!std::ranges::equal(offer.group(), group)) {
      return Failed("peer ", Quoted(offer.site()), " names another group than this site does");
    } else if (const absl::Status verified = peers_->Verify(StatementOf(welcome_, offer), offer);
               !verified.ok()) {
      return Failed("it refuses the key of peer ", Quoted(offer.site()), ": ", verified.message());
    }
  }
  if (peers_->required() && !offer_.empty() &&
      std::ranges::count(offers, false, &v1::KeyOffer::empty) < kLeastInGroup) {
    return Refusal("the subset leaves rows at fewer than ", kLeastInGroup,
                   " sites of its group, and the site has --require-secure-aggregation");
  }
  // Peers whose rows weigh a few hundred times less would hide nothing.
  const auto can_hide = [&](const v1::KeyOffer& offer) {
    constexpr int kMostExponents = 3;
    return !offer.empty() && (!offer.has_weight_exponent() ||
                              offer.weight_exponent() >= offer_.weight_exponent() - kMostExponents);
  };
  if (peers_->required() && offer_.has_weight_exponent() &&
      std::ranges::count_if(offers, can_hide) < kLeastInGroup) {
    return Refusal("the weights leave nearly all of its group's sums to fewer than ", kLeastInGroup,
                   " sites, and the site has --require-secure-aggregation");
  }
  ASSIGN_OR_RETURN(masks_, PairMasks::Agree(peers_->site(), key_, welcome_, offers));
  accepted_ = std::move(encodings);
  return absl::OkStatus();
}

absl::StatusOr<std::optional<v1::Contribution>> Masker::Contribute(
    const v1::Masking& masking, const std::string& context, Overflow overflow,
    absl::FunctionRef<absl::StatusOr<Arrays>()> compute) {
  RETURN_IF_ERROR(CheckMasking(masking));
  if (masking.step() < step_) return std::nullopt;
  if (masking.step() == step_ && context != context_)
    return Failed("the coordinator repeated step ", masking.step(), " with another request");
  if (masking.step() == last_.step()) return last_;
  step_ = masking.step();
  context_ = context;
  ASSIGN_OR_RETURN(const Arrays arrays, compute());
  if (!masks_) return Invalid("the coordinator sent a request before the group's keys");
  ASSIGN_OR_RETURN(const Vector numbers, InOneRow(arrays, masking.numbers()));
  const auto words = static_cast<int>(masking.words());
  FixedPoint covered(numbers, words);
  const double limit = FixedPoint::Limit(words);
  for (Index k = 0; k < numbers.size(); ++k) {
    if (std::abs(numbers[k]) < limit) continue;
    if (overflow == Overflow::kFails) {
      return Failed("a number is too large to be masked, where the limit is ", limit,
                    "; rescale the data or the objective");
    }
    FillWithNoise(covered.BytesOf(k));
  }
  masks_->Cover(masking.step(), context, &covered);
  last_.set_step(masking.step());
  last_.set_words(std::move(covered).TakeBytes());
  return last_;
}

}  // namespace flexaladin::client

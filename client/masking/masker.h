#pragma once

#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/masking/pair_masks.h"
#include "common/statistic/sums.h"

namespace flexaladin::client {

class Peers;

// The one way by which a member's numbers leave it, from one Welcome until the next. Whatever the
// coordinator sends, they leave only under masks that are shared with all of the site's own peers,
// and no mask covers two values.
class Masker {
 public:
  // What becomes of a number that the request's words cannot hold.
  enum class Overflow { kFails, kMakesNan };

  // Draws a key, and signs it. Borrows the peers. `empty` is as in KeyOffer, and `claims` has any
  // of its fields from 7 on.
  static absl::StatusOr<Masker> Create(const Peers* peers, v1::Welcome welcome, bool empty,
                                       const v1::KeyOffer& claims = {});

  const v1::KeyOffer& offer() const { return offer_; }

  // Verifies the group's keys, and masks with them from now on.
  absl::Status Accept(const PairMasks::Offers& offers);

  // Masks the arrays of one step, or gives nothing for a step that is past. `compute` is called
  // for each step until it succeeds, and may call Accept. If it gives no arrays, the numbers are
  // zeros.
  absl::StatusOr<std::optional<v1::Contribution>> Contribute(
      const v1::Masking& masking, const std::string& context, Overflow overflow,
      absl::FunctionRef<absl::StatusOr<Arrays>()> compute);

 private:
  Masker(const Peers* peers, v1::Welcome welcome) : peers_(peers), welcome_(std::move(welcome)) {}

  const Peers* peers_;
  v1::Welcome welcome_;
  ExchangeKey key_;
  v1::KeyOffer offer_;
  // The encodings of the offers that were accepted last, and their masks.
  std::vector<std::string> accepted_;
  std::optional<PairMasks> masks_;
  // The latest step is bound to its request from the start, since its numbers may come much later.
  uint64_t step_ = 0;
  std::string context_;
  // The latest contribution.
  v1::Contribution last_;
};

}  // namespace flexaladin::client

#include "server/groups/masked_sum.h"

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/check.h"
#include "common/util/status.h"

namespace flexaladin::server {

absl::StatusOr<MaskedSum> MaskedSum::Begin(const std::vector<std::string>& sites,
                                           ArrayLengths lengths, int wanted_words,
                                           v1::Masking* masking) {
  // Up to this size a message costs little, so its numbers may as well be wide.
  constexpr Index kCheapWords = (Index{128} << 10) / sizeof(uint64_t);
  constexpr Index kMostWords = (kMaxMessageBytes - kMaxHelloBytes) / sizeof(uint64_t);
  const Index numbers = 1 + NumbersIn(lengths);
  const Index words = std::min(
      std::min<Index>(std::max<Index>(kCheapWords / numbers, wanted_words), FixedPoint::kMostWords),
      kMostWords / numbers);
  if (words < FixedPoint::kLeastWords) {
    return Failed("the model is too large for --secure-aggregation: an answer would have ", numbers,
                  " numbers, and the limit is ", kMostWords / FixedPoint::kLeastWords);
  }
  masking->set_numbers(numbers);
  masking->set_words(words);
  return MaskedSum(sites, std::move(lengths), *masking);
}

MaskedSum::MaskedSum(const std::vector<std::string>& sites, ArrayLengths lengths,
                     const v1::Masking& masking)
    : step_(masking.step()),
      missing_(sites.begin(), sites.end()),
      members_(sites.size()),
      lengths_(std::move(lengths)),
      sum_(Index{masking.numbers()}, static_cast<int>(masking.words())) {}

absl::Status MaskedSum::Add(const std::string& site, const v1::Contribution& contribution) {
  FLEXALADIN_CHECK(Awaits(site, contribution.step()));
  if (contribution.words().size() != contribution_bytes()) {
    return Invalid("its masked numbers have ", contribution.words().size(), " bytes instead of ",
                   contribution_bytes());
  }
  sum_.Add(contribution.words());
  missing_.erase(site);
  return absl::OkStatus();
}

absl::StatusOr<Arrays> MaskedSum::Open() const {
  FLEXALADIN_CHECK(complete());
  const Vector numbers = sum_.ToDoubles();
  if (numbers[0] != static_cast<double>(members_))
    return Invalid("the masks of its group do not cancel, so some member masks wrongly");
  Arrays totals;
  Index next = 1;
  for (const auto& [name, length] : lengths_) {
    totals[name] = numbers.segment(next, length);
    next += length;
  }
  return totals;
}

}  // namespace flexaladin::server

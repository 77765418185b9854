#pragma once

#include <algorithm>
#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "common/net/mailbox.h"
#include "common/net/weights.h"

namespace flexaladin {

// A Mailbox at the sending end, which cuts weights into pieces. Slots take turns between pieces, so
// that one analysis's weights do not hold up the rounds of another. Not thread-safe.
class Outbox {
 public:
  // Only a request, a release or a goodbye may have numbers.
  void Put(v1::CoordinatorMessage message, std::vector<Weights> numbers) {
    const uint32_t slot = message.slot();
    const bool may_have_numbers = MayHaveNumbers(message);
    if (mailbox_.Put(std::move(message)) && may_have_numbers) numbers_[slot] = std::move(numbers);
  }

  bool empty() const { return mailbox_.empty() && transfers_.empty(); }
  bool is_transferring() const { return !transfers_.empty(); }

  // The next message or piece to write; there must be one.
  v1::CoordinatorMessage Take() {
    if (const std::optional<int> place = FirstThatMayGo()) {
      v1::CoordinatorMessage message = mailbox_.Take(*place);
      const uint32_t slot = message.slot();
      if (!MayHaveNumbers(message) || numbers_[slot].empty()) return message;
      const bool releases = message.has_release();
      transfers_.push_front(
          {slot, releases, {std::move(message), std::exchange(numbers_[slot], {})}});
    }
    v1::CoordinatorMessage next = transfers_.front().pieces.Next();
    next.set_slot(transfers_.front().slot);
    if (next.has_piece()) {
      transfers_.splice(transfers_.end(), transfers_, transfers_.begin());
    } else {
      transfers_.pop_front();
    }
    return next;
  }

 private:
  struct SlotTransfer {
    uint32_t slot;
    bool releases;
    Transfer<v1::CoordinatorMessage> pieces;
  };

  // A slot has at most one such message in the mailbox: each replaces the one before, or waits for
  // a reply.
  static bool MayHaveNumbers(const v1::CoordinatorMessage& message) {
    return message.has_request() || message.has_goodbye() || message.has_release();
  }

  // A message waits for its own slot's transfer, and a goodbye for all. An agenda also waits for
  // every release before it, since a site stops the program of a job that has left the agenda.
  std::optional<int> FirstThatMayGo() const {
    bool behind_release = std::ranges::any_of(transfers_, &SlotTransfer::releases);
    for (int place = 0; const v1::CoordinatorMessage& message : mailbox_.messages()) {
      const bool waits = std::ranges::count(transfers_, message.slot(), &SlotTransfer::slot) > 0 ||
                         (message.has_goodbye() && is_transferring()) ||
                         (message.has_agenda() && behind_release);
      if (!waits) return place;
      behind_release |= message.has_release();
      ++place;
    }
    return std::nullopt;
  }

  Mailbox mailbox_;
  // By slot, the weights that go with its message in the mailbox.
  std::map<uint32_t, std::vector<Weights>> numbers_;
  // In the order of their turns.
  std::list<SlotTransfer> transfers_;
};

}  // namespace flexaladin

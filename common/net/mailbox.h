#pragma once

#include <algorithm>
#include <deque>
#include <utility>

#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin {

// The coordinator's messages on their way to one agent, at either end of the link. A message
// replaces those of its slot that it makes pointless, so a slow agent skips to the newest round and
// the queue never holds more than one of each kind for a slot. Not thread-safe.
class Mailbox {
 public:
  // Says whether the message was queued.
  bool Put(v1::CoordinatorMessage message) {
    // An earlier release is that of the analysis which the site knows; it never hears of this one.
    const bool unheard_of =
        message.has_release() && std::ranges::any_of(messages_, [&](const auto& older) {
          return older.has_release() && older.slot() == message.slot();
        });
    std::erase_if(messages_, [&](const v1::CoordinatorMessage& older) {
      if (message.has_goodbye()) return true;
      if (message.slot() != older.slot()) return false;
      const bool ends_analysis = message.has_welcome() || message.has_release();
      const bool ends_setup = ends_analysis || message.has_gathering();
      return (message.kind_case() == older.kind_case() && !unheard_of) ||
             (message.has_setup() && older.has_request()) ||
             (ends_setup && (older.has_setup() || older.has_request())) ||
             (ends_analysis && (older.has_welcome() || older.has_gathering()));
    });
    if (!unheard_of) messages_.push_back(std::move(message));
    return !unheard_of;
  }

  bool empty() const { return messages_.empty(); }
  bool OffersRequest() const { return !empty() && messages_.front().has_request(); }
  // Oldest first.
  const std::deque<v1::CoordinatorMessage>& messages() const { return messages_; }

  // The message at this place, which must exist.
  v1::CoordinatorMessage Take(int place = 0) {
    v1::CoordinatorMessage message = std::move(messages_[place]);
    messages_.erase(messages_.begin() + place);
    return message;
  }

 private:
  std::deque<v1::CoordinatorMessage> messages_;
};

}  // namespace flexaladin
